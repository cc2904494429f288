// Package cold notices reads of mapped files that wait for the disk.
package cold

import "time"

// A Watch tells by the clock when a run of reads has to wait for the disk. Reading ahead from
// then on makes a cold GetMany seven times as fast. Always reading ahead, or asking the system
// what it has cached, would cost several times a warm lookup.
type Watch struct {
	clock        func() time.Duration
	next         int // the read before which to look again
	reads, bytes int // at the last look
	at           time.Duration
}

var epoch = time.Now()

func monotonic() time.Duration { return time.Since(epoch) }

// NewWatch comes just before so many reads.
func NewWatch(reads int) Watch { return newWatch(reads, monotonic) }

func newWatch(reads int, clock func() time.Duration) Watch {
	const fewest = 4
	if reads < fewest {
		return Watch{next: -1}
	}
	return Watch{clock: clock, next: 1, at: clock()}
}

// TurnedCold is told before each read of the reads and bytes so far. It is true at most once.
func (w *Watch) TurnedCold(reads, bytes int) bool { return reads == w.next && w.look(reads, bytes) }

func (w *Watch) look(reads, bytes int) bool {
	// Less than a fast disk takes for one read, and more than memory for each read and byte.
	const diskRead, warmRead, warmByte = 20 * time.Microsecond, time.Microsecond, time.Nanosecond
	const mostBetweenLooks = 64
	now := w.clock()
	if now-w.at > diskRead+time.Duration(reads-w.reads)*warmRead+time.Duration(bytes-w.bytes)*warmByte {
		w.next = -1
		return true
	}
	w.next, w.reads, w.bytes, w.at = reads+min(7*reads, mostBetweenLooks), reads, bytes, now
	return false
}
