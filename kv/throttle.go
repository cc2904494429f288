package kv

import (
	"sync"
	"sync/atomic"
)

// throttle slows writers while compaction is behind. They earn the right to write a
// byte for every six that it gets through, so they keep moving even while it passes
// over old segments that free nothing, and a whole pass adds a sixth to the log.
type throttle struct {
	engaged atomic.Bool // changed holding mu
	waits   atomic.Int64

	mu      sync.Mutex
	credit  int64
	changed chan struct{} // closed to wake the waiting writers; nil if there are none
}

const compactedPerWritten = 6

func (t *throttle) admit(r *request) {
	if t.engaged.Load() {
		t.wait(r.size())
	}
}

func (t *throttle) wait(size int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for t.engaged.Load() && t.credit <= 0 {
		if t.changed == nil {
			t.changed = make(chan struct{})
		}
		changed := t.changed
		t.waits.Add(1)
		t.mu.Unlock()
		<-changed
		t.mu.Lock()
	}
	t.credit -= size * compactedPerWritten
}

// engage must be followed by waking the compactor, which alone ends it.
func (t *throttle) engage(s *store) {
	if t.engaged.Load() {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	// Close sets closing before its disengage, after which nobody would.
	if !s.closing.Load() {
		t.credit = 0
		t.engaged.Store(true)
	}
}

func (t *throttle) disengage() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.engaged.Store(false)
	t.wakeWriters()
}

func (t *throttle) grant(compacted int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	// Waking writers for less would cost more than they could do with it.
	const worthWaking = 256 << 10
	if t.credit += compacted; t.credit >= worthWaking {
		t.wakeWriters()
	}
}

func (t *throttle) wakeWriters() {
	if t.changed != nil {
		close(t.changed)
		t.changed = nil
	}
}
