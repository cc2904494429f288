package compaction

import "time"

// deleteBurst notices a storm of deletes. Cleaning during one would copy records that are about to
// die, and some of them several times.
type deleteBurst struct {
	peak     int64 // the live bytes when it began
	mark     int64 // what they had fallen to at markedAt
	markedAt time.Time
}

// ceiling returns the size of log up to which cleaning may wait, or zero if it may not. It
// may while the live bytes fall by a sixty-fourth within each period, and the log is no
// larger than it might have been before they fell.
func (e *deleteBurst) ceiling(p Policy, o *logStats, now time.Time, period time.Duration) int64 {
	if now.Sub(e.markedAt) > period || o.live > e.peak {
		*e = deleteBurst{o.live, o.live, now}
	} else if o.live < e.mark-e.peak/64 {
		e.mark, e.markedAt = o.live, now
	}
	// What has expired is cheaper to leave behind now than for the reaper to delete.
	if ceiling := e.peak + p.allowance(e.peak); e.mark < e.peak && o.live+o.garbage <= ceiling && o.expired < p.MinGarbage {
		return ceiling
	}
	return 0
}
