package scatterraft

import (
	"bytes"
	"errors"
	"slices"

	"github.com/scatterkv/scatter/contrib/raft/internal/expiry"
	"github.com/scatterkv/scatter/kv"
)

// reapStep is the most keys that one log entry expires. Replicas must agree on it, so
// another number needs another operation.
const reapStep = 1024

// state is a replica's keys. What it does depends on the log alone.
//
// A key has expired when an entry has deleted it, and not before. So readers need no
// clock, and all replicas pass through the same contents. A commit has, in this order:
//
//  1. the deletes of the keys that expire;
//  2. the progress;
//  3. the writes, a put with a TTL just after its deadline.
//
// So a reader of the store's changes can tell an expiry from a delete, and knows when
// a key will expire, without a lookup.
type state struct {
	db        *kv.DB
	commit    func(*kv.Batch) error // db.Apply, unless a test fills the disk
	progress  progress
	deadlines *expiry.Deadlines
}

// loadState closes db if it fails.
func loadState(db *kv.DB) (s *state, err error) {
	s = &state{db: db, commit: db.Apply}
	if s.progress, err = readProgress(db.Get); err == nil {
		s.deadlines, err = loadDeadlines(db, s.progress)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return s, nil
}

// apply makes one commit of a log entry, and reports whether its conditions held. After
// an error the state must be loaded again.
func (s *state) apply(index uint64, t transaction) (held bool, err error) {
	var batch kv.Batch
	var expired map[string]bool
	if t.now != 0 {
		s.progress.clock = max(s.progress.clock, t.now)
		expired = s.reap(&batch)
	}
	if held, err = s.conditionsHold(t.steps, expired); err != nil {
		return false, err
	}
	s.progress.applied = index
	s.progress.expiring = s.deadlines.Len() > 0 || slices.ContainsFunc(t.steps, step.hasTTL)
	batch.Put([]byte(progressKey), s.progress.encode())
	if held {
		for _, step := range t.steps {
			s.write(&batch, step)
		}
	}
	return held, s.commit(&batch)
}

func (s *state) reap(batch *kv.Batch) (expired map[string]bool) {
	expired = map[string]bool{}
	for len(expired) < reapStep {
		first := s.deadlines.First()
		if first.At == expiry.Never || first.At > s.progress.clock {
			break
		}
		key := []byte(first.Key)
		batch.Delete(storedKey(key))
		s.removeDeadline(batch, key)
		expired[first.Key] = true
	}
	return expired
}

func (s *state) conditionsHold(steps []step, expired map[string]bool) (bool, error) {
	for _, step := range steps {
		if !step.isCondition() {
			continue
		}
		if held, err := s.holds(step, expired); !held || err != nil {
			return false, err
		}
	}
	return true, nil
}

func (s *state) holds(condition step, expired map[string]bool) (bool, error) {
	if expired[string(condition.key)] {
		return condition.kind == stepIfAbsent, nil
	}
	key := storedKey(condition.key)
	if condition.kind != stepIfEqual {
		present, err := s.db.Has(key)
		return present == (condition.kind == stepIfPresent), err
	}
	value, err := s.db.Get(key)
	if errors.Is(err, kv.ErrNotFound) {
		return false, nil
	}
	return bytes.Equal(value, condition.value), err
}

func (s *state) write(batch *kv.Batch, w step) {
	switch w.kind {
	case stepPut:
		if w.hasTTL() {
			s.setDeadline(batch, w.key, s.progress.clock.Add(w.ttl))
		} else {
			s.removeDeadline(batch, w.key)
		}
		batch.Put(storedKey(w.key), w.value)
	case stepDelete:
		s.removeDeadline(batch, w.key)
		batch.Delete(storedKey(w.key))
	}
}

func (s *state) setDeadline(batch *kv.Batch, key []byte, at expiry.Instant) {
	s.deadlines.Set(key, at)
	batch.Put(deadlineKey(key), encodeDeadline(at, key))
}

func (s *state) removeDeadline(batch *kv.Batch, key []byte) {
	had := s.deadlines.Remove(key)
	if had {
		batch.Delete(deadlineKey(key))
	}
}
