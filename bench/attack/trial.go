package main

import (
	"context"
	"errors"
	"math"
	"runtime"
	"sync"
	"time"

	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

// A pace says when the second client makes its steps.
type pace struct {
	length time.Duration
	steps  int // spread evenly over the length; zero for as many as fit
}

// follow gives a store that cannot keep the pace up to twice the time.
func (p pace) follow(ctx context.Context, c *attacker, step func()) (steps int) {
	began := time.Now()
	for c.err == nil && ctx.Err() == nil {
		step()
		steps++
		if p.steps == 0 {
			if time.Since(began) >= p.length {
				break
			}
			continue
		}
		time.Sleep(p.length*time.Duration(steps)/time.Duration(p.steps) - time.Since(began))
		if steps == p.steps || time.Since(began) >= 2*p.length {
			break
		}
	}
	return steps
}

// runPair runs an attack flat out, and then its control for as many steps.
func (l *lab) runPair(ctx context.Context, a attack, store stores.Name, unit time.Duration) (p pair, err error) {
	p = pair{Attack: a.name, Store: store}
	length := unit * time.Duration(a.length)
	if p.Hostile, err = l.run(ctx, a, &attacker{name: store, unit: unit, hostile: true}, pace{length: length}); err == nil {
		p.Control, err = l.run(ctx, a, &attacker{name: store, unit: unit}, pace{length, p.Hostile.Steps})
	}
	return p, err
}

func (l *lab) run(ctx context.Context, a attack, c *attacker, p pace) (f figures, err error) {
	var before int64
	err = l.withCopy(c.name, a.young, func(store stores.Store) (err error) {
		c.Rand, c.lab, c.store, c.db = newRandom(1), l, store, stores.ScatterDB(store)
		innocent := &client{Rand: newRandom(2), store: store}
		for _, each := range []*client{innocent, &c.client} {
			if each.reader, err = store.NewReader(false); err != nil {
				return err
			}
			defer func() { err = errors.Join(err, each.err, each.reader.Close()) }()
		}
		step, err := a.plan(c)
		if err != nil {
			return err
		}
		for i := range l.innocent.len() / 5 { // touches nearly every page
			innocent.get(l.innocent.at(5 * i))
		}
		runtime.GC()
		if before, err = machine.BytesWritten(); err != nil {
			return err
		}
		f = contend(ctx, innocent, c, step, p)
		return ctx.Err()
	})
	if err != nil {
		return f, err
	}
	after, err := machine.BytesWritten() // with what Close has written, which was only put off
	f.Written = after - before
	return f, err
}

// contend runs the two clients side by side.
func contend(ctx context.Context, innocent *client, c *attacker, step func(), p pace) (f figures) {
	var second sync.WaitGroup
	var times histogram
	var rehashes int64
	if c.db != nil {
		rehashes = c.db.Stats().Rehashes
	}
	second.Go(func() {
		f.Steps = p.follow(ctx, c, step)
		innocent.stop.Store(true)
	})
	began, last := time.Now(), time.Duration(0)
	for more := true; more; more = !innocent.stop.Load() {
		innocent.innocentCall(c.lab.innocent)
		now := time.Since(began)
		times.add(now - last)
		last = now
	}
	second.Wait()
	f.Calls, f.Took, f.Tail, f.Pause = times.count, last, times.quantile(0.999), times.quantile(1)
	if f.Sent = c.sent; c.hostile && c.aimed != nil {
		if f.FirstCost = c.firstCost; f.FirstCost == 0 {
			f.FirstCost = c.lookupCost()
		}
		if c.mayLast {
			f.LastCost = c.lastingCost(ctx)
		}
	}
	if c.db != nil {
		stats := c.db.Stats()
		f.Alarms, f.Reseeds, f.Rehashes = stats.FloodAlarms, stats.Reseeds, stats.Rehashes-rehashes
	}
	return f
}

// A histogram counts times to within 3%, by the leading bits of their floating-point form.
type histogram struct {
	count int64
	bins  [1 << (32 - droppedBits)]int64
}

const droppedBits = 18

func (h *histogram) add(d time.Duration) {
	h.count++
	h.bins[math.Float32bits(float32(d))>>droppedBits]++
}

func (h *histogram) quantile(q float64) time.Duration {
	bin := 0
	for left := int64(math.Ceil(q * float64(h.count))); left > h.bins[bin]; bin++ {
		left -= h.bins[bin]
	}
	return time.Duration(math.Float32frombits(uint32(bin) << droppedBits))
}
