package service

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/bench/internal/child"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

const (
	// operationsPerTick share one reading of the clock.
	operationsPerTick = 16
	// censusPeriod is how often the live payload is estimated.
	censusPeriod = 250 * time.Millisecond
)

// A cost is what some work took from the disk.
type cost struct{ written, peakDisk float64 }

// observe runs the work that is measured.
func (r *run) observe(work func() error) (cost, error) {
	r.printStats("before")
	defer r.printStats("after")
	before, err := machine.BytesWritten()
	if err != nil {
		return cost{}, err
	}
	stopProfile, err := child.Profile(r.Profile)
	if err != nil {
		return cost{}, err
	}
	disk := machine.WatchDisk(r.Dir)
	workErr := work()
	after, err := machine.BytesWritten()
	peak, diskErr := disk.Stop()
	return cost{float64(after - before), float64(peak)}, errors.Join(workErr, err, diskErr, stopProfile())
}

func (r *run) printStats(when string) {
	if !r.Stats || r.handle == nil {
		return
	}
	if store, ok := r.handle.store.(stores.Describer); ok {
		fmt.Fprintf(os.Stderr, "%s, %s: %s\n", r.Workload, when, store.Describe())
	}
}

// serve follows the script for the trial's length, and measures the second half.
func (r *run) serve() (f result.Figures, err error) {
	first, second := newClient(r.script, operationsPerTick), newClient(r.beside, 1)
	if r.reopen {
		first = newClient(r.script, 1)
	}
	first.done = uint64(r.Earlier) << 40 // a stretch of the script that is new to the store
	census := r.census()
	if r.beside != nil {
		stop := inBackground(second, r.handle)
		defer func() { err = errors.Join(err, stop()) }()
	}
	if _, err := r.drive(first, census); err != nil {
		return f, err
	}
	var half stretch
	var payload float64
	stored := func() float64 { return float64(first.stored.Load() + second.stored.Load()) }
	cost, err := r.observe(func() (err error) {
		before := stored()
		half, err = r.drive(first, census)
		payload = stored() - before
		return err
	})
	return result.Figures{
		Rate:    float64(half.operations) / half.elapsed.Seconds(),
		Stored:  payload / 1e6 / half.elapsed.Seconds(),
		Written: cost.written / max(payload, 1),
		Disk:    cost.peakDisk / max(half.meanLive, 1),
		Pause:   half.pause.Seconds() * 1e3,
	}, err
}

// census returns a function that estimates the live payload. It leaves the
// second client's set alone, which only has its keys overwritten.
func (r *run) census() func(now time.Time) int64 {
	var fixed int64
	var changing []*keySet
	for _, set := range r.sets {
		if r.beside != nil && r.beside(0).set == set {
			fixed += set.live(time.Now())
		} else {
			changing = append(changing, set)
		}
	}
	return func(now time.Time) int64 {
		live := fixed
		for _, set := range changing {
			live += set.live(now)
		}
		return live
	}
}

// A stretch is half of a trial, as its first client saw it.
type stretch struct {
	operations     uint64
	elapsed, pause time.Duration
	meanLive       float64
}

func (r *run) drive(c *client, census func(time.Time) int64) (s stretch, err error) {
	var counted time.Duration // up to when meanLive, a sum until the end, has the payload
	start, done := time.Now(), c.done
	for now, last := start, false; !last; {
		if err := r.tick(c, now); err != nil {
			return s, err
		}
		began := now
		now = time.Now()
		s.elapsed, s.pause = now.Sub(start), max(s.pause, now.Sub(began))
		if last = s.elapsed >= r.Length/2; last || s.elapsed-counted >= censusPeriod {
			s.meanLive += float64(census(now)) * (s.elapsed - counted).Seconds()
			counted, now = s.elapsed, time.Now()
		}
	}
	s.operations, s.meanLive = c.done-done, s.meanLive/s.elapsed.Seconds()
	return s, nil
}

func (r *run) tick(c *client, began time.Time) error {
	if !r.reopen {
		return c.tick(r.handle, began)
	}
	if err := r.open(); err != nil {
		return err
	}
	return errors.Join(c.tick(r.handle, began), r.close())
}

func inBackground(c *client, h *handle) (stop func() error) {
	var stopping atomic.Bool
	var running sync.WaitGroup
	var err error
	running.Go(func() {
		for err == nil && !stopping.Load() {
			err = c.tick(h, time.Now())
		}
	})
	return func() error {
		stopping.Store(true)
		running.Wait()
		return err
	}
}

// compact measures one operation of the script in a store at its smallest, and
// the Compact and Close that follow.
func (r *run) compact() (f result.Figures, err error) {
	if err := errors.Join(r.handle.store.Compact(), r.close()); err != nil {
		return f, err
	}
	// A page that is still dirty would not be counted when it is written again.
	if err := machine.SyncFiles(r.Dir); err != nil {
		return f, err
	}
	size, err := machine.DiskUsage(r.Dir)
	if err = errors.Join(err, r.open()); err != nil {
		return f, err
	}
	f = result.Figures{}
	cost, err := r.observe(func() error {
		start := time.Now()
		err := errors.Join(newClient(r.script, 1).tick(r.handle, start), r.handle.store.Compact(), r.close())
		f[Pause] = time.Since(start).Seconds() * 1e3
		return err
	})
	f[Written], f[Disk] = cost.written/float64(max(size, 1)), cost.peakDisk/float64(max(r.census()(time.Now()), 1))
	return f, err
}
