package compaction

import (
	"math"
	"sync/atomic"
	"time"
)

// Throttle slows each writer in proportion to what it writes, at a price for each byte that rises
// with the pressure. There is no queue, so the writer of a large value delays nobody but itself.
// Anyone may call it who holds no lock.
type Throttle struct {
	price  atomic.Int64 // nanoseconds for a KiB; zero without pressure
	unpaid atomic.Int64 // bytes of small writes, which wait together

	stalls, stalled atomic.Int64
	sleep           func(time.Duration) time.Duration // for tests; returns the time that it took
}

// slice is the length of one wait. A shorter one would cost more than it lasts.
const slice = time.Millisecond

// priceOf doubles eight times as the pressure goes from 0 to 1, from a rate that slows
// nobody. So it finds the rate of any compaction, and never stops a writer outright.
func priceOf(pressure float64) int64 {
	const lowest, highest = 1 << 9, 1 << 20 // 2 GB and 1 MB a second
	if pressure <= 0 {
		return 0
	}
	return int64(min(lowest*math.Exp2(8*pressure), highest))
}

// SetPressure takes effect at once, on those who are waiting too.
func (t *Throttle) SetPressure(pressure float64) {
	if pressure <= 0 && !t.Engaged() {
		return
	} else if price := priceOf(pressure); price != t.price.Load() {
		t.price.Store(price)
	}
}

// Engaged reports whether Admit would do anything.
func (t *Throttle) Engaged() bool { return t.price.Load() != 0 }

// Admit charges a writer for so many bytes.
func (t *Throttle) Admit(size int64) {
	price := t.price.Load()
	if price == 0 {
		return
	}
	if perSlice := bytesFor(slice, price); size < perSlice {
		if t.unpaid.Add(size) < perSlice {
			return
		}
		// No more: a price that has leapt is not for bytes written before.
		size = min(t.unpaid.Swap(0), 2*perSlice)
	}
	t.stalls.Add(1)
	for ; size > 0 && price != 0; price = t.price.Load() {
		took := t.wait(min(slice, time.Duration(size*price>>10)))
		t.stalled.Add(int64(took))
		size -= max(1, bytesFor(took, price))
	}
}

// Pause stalls one writer, whatever the pressure.
func (t *Throttle) Pause(d time.Duration) {
	t.stalls.Add(1)
	t.stalled.Add(int64(t.wait(d)))
}

func bytesFor(d time.Duration, price int64) int64 { return int64(d) << 10 / price }

func (t *Throttle) wait(d time.Duration) time.Duration {
	if t.sleep != nil {
		return t.sleep(d)
	}
	began := time.Now()
	time.Sleep(d)
	return time.Since(began)
}

// Stalls returns how often writers have waited, and for how long in all.
func (t *Throttle) Stalls() (count int64, total time.Duration) {
	return t.stalls.Load(), time.Duration(t.stalled.Load())
}
