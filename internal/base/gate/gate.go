// Package gate lets many readers share mapped memory with a writer without
// sharing a cache line with each other.
//
// A reader holds up to two rights, each a count in one of many stripes:
//
//   - While it probes, Lock waits. Probing is for the few instructions that read
//     what a writer changes in place.
//   - While it is pinned, Drain waits. A pin is for memory that never changes but
//     may be unmapped, so a reader stalled on the disk holds up no writer.
package gate

import (
	"math/bits"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/internal/base/machine"
)

// A stripe holds three counts: probes, and the pins of two alternating epochs.
const (
	countBits = 21
	countMask = 1<<countBits - 1
	oneProbe  = 1

	stripes = 64  // one for each bit of Gate.used
	spins   = 400 // untuned: somewhat longer than the publishing of one write
)

// Gate is ready for use when zero.
type Gate struct {
	used    atomic.Uint64 // the stripes that any reader has ever touched
	epoch   atomic.Uint32
	drainMu sync.Mutex // one Drain at a time
	_       [128]byte

	locked atomic.Bool
	queue  sync.RWMutex // held with locked; where readers sleep through a long wait
	_      [128]byte

	stripes [stripes]struct {
		counts atomic.Int64
		_      [120]byte
	}
}

// Pass is one reader's rights. It belongs to one goroutine.
type Pass struct {
	counts *atomic.Int64
	held   int64 // what this pass has added to counts
}

// Enter returns a pass that is pinned and probing.
func (g *Gate) Enter() Pass {
	stripe := machine.GoroutineHint() >> (32 - 6)
	if g.used.Load()&(1<<stripe) == 0 {
		g.used.Or(1 << stripe)
	}
	p := Pass{&g.stripes[stripe].counts, onePin(g.epoch.Load()) + oneProbe}
	p.counts.Add(p.held)
	if g.locked.Load() {
		g.standBack(p.counts)
	}
	return p
}

func onePin(epoch uint32) int64 { return 1 << (countBits << (epoch & 1)) }

// Probe resumes probing after EndProbe.
func (g *Gate) Probe(p *Pass) {
	p.held += oneProbe
	p.counts.Add(oneProbe)
	if g.locked.Load() {
		g.standBack(p.counts)
	}
}

// standBack gives up a probe that met a writer, and takes it again afterwards.
func (g *Gate) standBack(counts *atomic.Int64) {
	counts.Add(-oneProbe)
	// Spin for longer than one step of a rehash: a reader that sleeps delays the next Lock.
	for range 50 * spins {
		if !g.locked.Load() {
			counts.Add(oneProbe)
			if !g.locked.Load() {
				return
			}
			counts.Add(-oneProbe)
		}
	}
	g.queue.RLock()
	counts.Add(oneProbe)
	g.queue.RUnlock()
}

// EndProbe keeps only the pin.
func (p *Pass) EndProbe() {
	p.held -= oneProbe
	p.counts.Add(-oneProbe)
}

// Leave gives up whatever the pass holds.
func (p *Pass) Leave() { p.counts.Add(-p.held) }

// Lock waits until nobody probes, and keeps it so until Unlock.
func (g *Gate) Lock() {
	g.queue.Lock()
	g.locked.Store(true)
	g.await(countMask * oneProbe)
}

// Unlock lets readers probe again.
func (g *Gate) Unlock() {
	g.locked.Store(false)
	g.queue.Unlock()
}

// Drain waits for every pass that was taken before the call to leave. The caller
// must hold neither a pass nor the lock.
func (g *Gate) Drain() {
	g.drainMu.Lock()
	defer g.drainMu.Unlock()
	// Wait for both epochs, since a reader may pin one that it read long ago. Advancing the epoch
	// first sends new readers to the other, so that they cannot starve us.
	for range 2 {
		g.await(countMask * onePin(g.epoch.Add(1)-1))
	}
}

// await returns once each stripe has been seen with the masked count at zero.
func (g *Gate) await(mask int64) {
	for used := g.used.Load(); used != 0; used &= used - 1 {
		counts := &g.stripes[bits.TrailingZeros64(used)].counts
		for tries := 0; counts.Load()&mask != 0; tries++ {
			switch {
			case tries > 50*spins:
				time.Sleep(20 * time.Microsecond)
			case tries > 49*spins:
				runtime.Gosched()
			}
		}
	}
}
