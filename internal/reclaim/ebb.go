package reclaim

import "time"

// ebb notices a storm of deletes. Cleaning during one would copy records that are about to
// die, and some of them several times.
type ebb struct {
	peak     int64 // the live bytes when it began
	mark     int64 // what they had fallen to at markedAt
	markedAt time.Time
}

// lasts reports whether the live bytes have been falling by a sixty-fourth within each
// period, and the log is still no larger than it might have been before they fell.
func (e *ebb) lasts(p Policy, o *outlook, now time.Time, period time.Duration) bool {
	if now.Sub(e.markedAt) > period || o.live > e.peak {
		*e = ebb{o.live, o.live, now}
	} else if o.live < e.mark-e.peak/64 {
		e.mark, e.markedAt = o.live, now
	}
	// What has expired is cheaper to leave behind now than for the reaper to delete.
	return e.mark < e.peak && o.live+o.garbage <= e.peak+p.allowance(e.peak) && o.expired < p.MinGarbage
}
