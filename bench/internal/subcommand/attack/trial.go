package attack

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"time"

	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stats"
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
func (l *lab) runPair(ctx context.Context, a attack, store stores.Name, unit time.Duration) (pair, error) {
	length := unit * time.Duration(a.length)
	hostile, err := l.run(ctx, a, &attacker{name: store, unit: unit, hostile: true}, pace{length: length})
	if err != nil {
		return nil, err
	}
	harmless, err := l.run(ctx, a, &attacker{name: store, unit: unit}, pace{length, int(hostile[stepsMade])})
	for m, value := range harmless {
		hostile[control+m] = value
	}
	return pair(hostile), err
}

func (l *lab) run(ctx context.Context, a attack, c *attacker, p pace) (f result.Figures, err error) {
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
	f[bytesWritten] = float64(after - before)
	return f, err
}

// contend runs the two clients side by side.
func contend(ctx context.Context, innocent *client, c *attacker, step func(), p pace) result.Figures {
	var second sync.WaitGroup
	var times stats.Histogram
	var calls, steps int
	var earlierRehashes int64
	if c.db != nil {
		earlierRehashes = c.db.Stats().Rehashes
	}
	second.Go(func() {
		steps = p.follow(ctx, c, step)
		innocent.stop.Store(true)
	})
	began, last := time.Now(), time.Duration(0)
	for more := true; more; more = !innocent.stop.Load() {
		innocent.innocentCall(c.lab.innocent)
		now := time.Since(began)
		times.Add(now - last)
		calls, last = calls+1, now
	}
	second.Wait()
	f := result.Figures{
		callsMade: float64(calls), tookNs: float64(last), tailNs: float64(times.Quantile(0.999)), pauseNs: float64(times.Quantile(1)),
		stepsMade: float64(steps), bytesSent: float64(c.sent),
	}
	if c.hostile && c.aimed != nil {
		if f[firstCost] = c.firstCost; c.firstCost == 0 {
			f[firstCost] = c.lookupCost()
		}
		if c.mayLast {
			f[lastCost] = c.lastingCost(ctx)
		}
	}
	if c.db != nil {
		s := c.db.Stats()
		f[alarms], f[reseeds], f[rehashes] = float64(s.FloodAlarms), float64(s.Reseeds), float64(s.Rehashes-earlierRehashes)
	}
	return f
}
