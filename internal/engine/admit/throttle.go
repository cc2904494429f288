// Package admit decides who may write now. It only ever delays a writer, for a time that
// ends by itself, so correctness never rests on it.
//
// # Words
//
//   - Pressure is how far cleaning has fallen behind, and sets the price: the time that
//     a writer waits for each byte that it writes.
//   - A lease asks the other writers of some keys to wait for one transaction.
//
// # Concurrency
//
// Anyone may call a Pacer or Leases at any time, holding no lock. A Contender is for one
// goroutine. Nothing here calls the rest of the store.
package admit

import (
	"math"
	"sync/atomic"
	"time"
)

// Throttle slows each writer in proportion to what it writes. There is no queue, so the
// writer of a large value delays nobody but itself.
type Throttle struct {
	price  atomic.Int64 // nanoseconds for a KiB; zero without pressure
	unpaid atomic.Int64 // bytes of small writes, which wait together

	stalls, stalled atomic.Int64
	sleep           func(time.Duration) time.Duration // for tests; returns the time that it took
}

// slice is the length of one wait. A shorter one would cost more than it lasts.
const slice = time.Millisecond

// priceOf doubles eight times as the pressure goes from 0 to 1, from a rate that slows
// nobody. So it finds the rate of any cleaner, and never stops a writer outright.
func priceOf(pressure float64) int64 {
	const lowest, highest = 1 << 9, 1 << 20 // 2 GB and 1 MB a second
	if pressure <= 0 {
		return 0
	}
	return int64(min(lowest*math.Exp2(8*pressure), highest))
}

// SetPressure takes effect at once, on those who are waiting too.
func (p *Throttle) SetPressure(pressure float64) {
	if pressure <= 0 && !p.Engaged() {
		return
	} else if price := priceOf(pressure); price != p.price.Load() {
		p.price.Store(price)
	}
}

// Engaged reports whether Admit would do anything.
func (p *Throttle) Engaged() bool { return p.price.Load() != 0 }

// Admit charges a writer for so many bytes.
func (p *Throttle) Admit(size int64) {
	price := p.price.Load()
	if price == 0 {
		return
	}
	if perSlice := bytesFor(slice, price); size < perSlice {
		if p.unpaid.Add(size) < perSlice {
			return
		}
		// No more: a price that has leapt is not for bytes written before.
		size = min(p.unpaid.Swap(0), 2*perSlice)
	}
	p.stalls.Add(1)
	for ; size > 0 && price != 0; price = p.price.Load() {
		took := p.wait(min(slice, time.Duration(size*price>>10)))
		p.stalled.Add(int64(took))
		size -= max(1, bytesFor(took, price))
	}
}

func bytesFor(d time.Duration, price int64) int64 { return int64(d) << 10 / price }

func (p *Throttle) wait(d time.Duration) time.Duration {
	if p.sleep != nil {
		return p.sleep(d)
	}
	began := time.Now()
	time.Sleep(d)
	return time.Since(began)
}

// Stalls returns how often writers have waited, and for how long in all.
func (p *Throttle) Stalls() (count int64, total time.Duration) {
	return p.stalls.Load(), time.Duration(p.stalled.Load())
}
