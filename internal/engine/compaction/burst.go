package compaction

import "time"

// deleteBurst notices that keys are being deleted fast. Compaction would then copy records that are
// about to die, some of them several times. When a million keys were deleted at random, waiting
// cut the bytes copied to a ninth, and doubled the rate of the deletes.
type deleteBurst struct {
	peak     int64 // the live bytes when it began
	mark     int64 // what they had fallen to at markedAt
	markedAt time.Time
}

// ceiling returns the size of log up to which compaction may wait, or zero if it may not. It
// may while the live bytes fall by a sixty-fourth within each period, and the log is no
// larger than it might have been before they fell.
func (b *deleteBurst) ceiling(p Policy, o *logStats, now time.Time, period time.Duration) int64 {
	if now.Sub(b.markedAt) > period || o.live > b.peak {
		*b = deleteBurst{o.live, o.live, now}
	} else if o.live < b.mark-b.peak/64 {
		b.mark, b.markedAt = o.live, now
	}
	// What has expired is cheaper to leave behind now than for the reaper to delete.
	if ceiling := b.peak + p.allowance(b.peak); b.mark < b.peak && o.live+o.garbage <= ceiling && o.expired < p.MinGarbage {
		return ceiling
	}
	return 0
}
