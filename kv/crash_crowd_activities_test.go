package kv

import (
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/engine"
)

// activity is what one goroutine of a real program would do in one go.
type activity struct {
	name   string
	weight int
	// spares has the locks that it never takes, by the start of their names.
	spares []string
	do     func(*crowd)
}

const (
	compactorLock  = "Compactor."
	checkpointLock = "Checkpointer."
	writerLock     = "Writer.mu.Mutex"
	manifestLock   = "Log.manifest."
	syncLock       = "Log.syncer."
	reaperLock     = "Reaper."
	retiredLock    = "State.retired."
)

func (c *crowd) activities() []activity {
	writeSpares := []string{compactorLock, reaperLock, checkpointLock, manifestLock}
	reapWeight := 2
	if c.doubtful != nil { // the reaper ends the segment of a failed write, and need not sync
		reapWeight = 40
	}
	all := []activity{
		{"checkpoint", 3, []string{compactorLock, reaperLock, retiredLock}, (*crowd).tendCheckpoints},
		{"clean", 4, nil, (*crowd).clean},
		{"compact", 1, nil, func(c *crowd) { c.excuse(c.db.Compact(ctx)) }},
		{"reap", reapWeight, []string{checkpointLock}, func(c *crowd) { c.excuse(expireStep.take(c.simProcess)) }},
		{"sync", 2, []string{compactorLock, reaperLock, checkpointLock, manifestLock, writerLock, retiredLock}, (*crowd).syncLog},
		{"read", 1, []string{compactorLock, reaperLock, checkpointLock, manifestLock, syncLock}, func(c *crowd) { c.excuse(c.checkViews()) }},
		{"snapshot", 1, []string{compactorLock, reaperLock, checkpointLock, manifestLock, syncLock}, (*crowd).toggleSnapshot},
	}
	if c.options.Sync != SyncAlways {
		writeSpares = append(writeSpares, syncLock)
	}
	// After a failed write the log is cut in the manifest, and on a full disk a delete makes room.
	mayCut := c.store().State.Log().MayRevive() || c.fault != nil && !c.fault.lifted
	if mayCut {
		writeSpares = []string{compactorLock, reaperLock, checkpointLock}
	}
	if c.diskMayFill() {
		writeSpares = nil
		all[slices.IndexFunc(all, func(a activity) bool { return a.name == "reap" })].spares = nil
	}
	// A segment has a lock of its own.
	if c.bulky && !calledFrom("wal.(*segment).") {
		all = append(all, activity{"reserve", 6, []string{""}, (*crowd).reserve})
	}
	return append(all, activity{"write", 14, writeSpares, (*crowd).write})
}

func (c *crowd) diskMayFill() bool {
	return c.fault != nil && !c.fault.lifted && vfs.IsFull(c.fault.fault.Err)
}

// act runs one of the activities that would not have to wait.
func (c *crowd) act() {
	held := c.parts.heldLocks()
	var choices []activity
	for _, a := range c.activities() {
		needs := func(lock string) bool {
			return !slices.ContainsFunc(a.spares, func(spared string) bool { return strings.HasPrefix(lock, spared) })
		}
		if !slices.Contains(c.running, a.name) && !slices.ContainsFunc(held, needs) {
			choices = append(choices, slices.Repeat([]activity{a}, a.weight)...)
		}
	}
	if len(choices) == 0 {
		return
	}
	a := choices[c.dice.IntN(len(choices))]
	if len(c.running) > 0 {
		c.reached[a.name+" in "+c.running[len(c.running)-1]]++
	}
	c.tell("%s", a.name)
	c.running = append(c.running, a.name)
	a.do(c)
	c.excuseJobs()
	c.running = c.running[:len(c.running)-1]
}

// interrupt is what the other goroutines do before an operation on the disk.
func (c *crowd) interrupt() {
	if len(c.running) == 0 || c.broken != nil || slices.Contains(c.running, "reserve") {
		return
	}
	if c.running[len(c.running)-1] == "write" && c.options.Sync == SyncAlways {
		c.queueWriters()
	} else if c.dice.IntN(6) == 0 {
		c.act()
	}
}

func (c *crowd) tendCheckpoints() {
	c.store().Background.RequestCheckpoint()
	c.store().Background.MaintainCheckpoints()
}

// clean is one turn of background.tendLog, whose loop goes by the real time.
func (c *crowd) clean() {
	s := c.store()
	rounds := s.Compactor.Rounds()
	c.parts.endRests()
	_, err := s.ReclaimSpace(ctx)
	c.excuse(err)
	s.Throttle.SetPressure(0)
	s.State.ReleaseRetired()
	c.reached["a round of cleaning"] += int(s.Compactor.Rounds() - rounds)
}

// syncLog vouches only for the writes that returned before it began.
func (c *crowd) syncLog() {
	acknowledged := c.acknowledged
	err := c.store().Writer.Sync()
	if err == nil {
		c.durable = max(c.durable, acknowledged)
	}
	c.excuse(err)
}

func (c *crowd) reserve() {
	if log := c.store().State.Log(); log.Preallocator().Wanted() {
		c.reached["space reserved ahead"]++
		log.Preallocator().Run()
	}
}

func (c *crowd) toggleSnapshot() {
	if c.snapshot == nil {
		c.excuse(snapshotStep.take(c.simProcess))
	} else {
		c.excuse(releaseViewsStep.take(c.simProcess))
	}
}

func calledFrom(function string) bool {
	return slices.ContainsFunc(simdisk.Callers(), func(call runtime.Frame) bool { return strings.Contains(call.Function, function) })
}

// storeParts reaches into the parts of a store, for what would make a run depend on the
// scheduler or the real time. It finds fields by type, so a new lock counts as needed by all.
type storeParts struct {
	locks map[string]*sync.Mutex // by type and field, as "Log.syncer.mu"
	rests []*time.Time
	queue reflect.Value // of the writers who wait for a durable commit
}

// withJobsByHand wires a newly opened store as if it had its goroutines.
func withJobsByHand(s *engine.Store) (storeParts, error) {
	s.Env.Background, s.Env.Tick = true, 0
	err := s.Wire()
	return partsOf(s), err
}

func partsOf(s *engine.Store) storeParts {
	p := storeParts{locks: map[string]*sync.Mutex{}, queue: reflect.ValueOf(s.Writer).Elem().FieldByName("queue").FieldByName("waiting")}
	for _, part := range []any{s.Compactor, s.Reaper, s.Space, s.Checkpoints, s.Writer, &s.State, s.State.Log()} {
		fields := reflect.ValueOf(part).Elem()
		p.find(fields.Type().Name(), fields)
	}
	return p
}

func (p *storeParts) find(name string, v reflect.Value) {
	switch {
	case v.Type() == reflect.TypeFor[sync.Mutex]():
		p.locks[name] = (*sync.Mutex)(v.Addr().UnsafePointer())
	case v.Type() == reflect.TypeFor[time.Time]():
		p.rests = append(p.rests, (*time.Time)(v.Addr().UnsafePointer()))
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			p.find(name+"."+v.Type().Field(i).Name, v.Field(i))
		}
	}
}

func (p *storeParts) heldLocks() (held []string) {
	for name, lock := range p.locks {
		if lock.TryLock() {
			lock.Unlock()
		} else {
			held = append(held, name)
		}
	}
	return held
}

func (p *storeParts) endRests() {
	for _, until := range p.rests {
		*until = time.Time{}
	}
}

func (p *storeParts) queued() int {
	lock := p.locks["Writer.queue.mu"]
	lock.Lock()
	defer lock.Unlock()
	return p.queue.Len()
}
