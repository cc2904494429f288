package service

import (
	"errors"
	"fmt"
	"math/bits"
	"time"

	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

const (
	// sampleSize bounds the keys of a set that are remembered.
	sampleSize = 1 << 14
	// clockSlack allows for a store whose clock is coarse.
	clockSlack = 50 * time.Millisecond
)

var errWrongAnswer = errors.New("wrong answer")

// A keySet is keys of one size and lifetime. It remembers the last write to
// one key in every stride, which is enough to check a store's answers and to
// estimate the live payload, at any number of keys.
type keySet struct {
	data  *workload.Dataset
	first uint64        // added to an index, to keep sets apart
	ttl   time.Duration // zero: the keys do not expire

	strideBits int
	sample     []lastWrite
}

// A lastWrite is zero for a key that was never written.
type lastWrite struct {
	index        uint64
	put, deleted bool
	version      byte
	// The key expires between these, if it has a lifetime.
	earliest, latest time.Time
}

// newKeySet makes a set whose live keys lie within spec.Keys consecutive
// indexes. Those may move on, as a queue's do.
func newKeySet(number int, spec workload.Spec, ttl time.Duration) (*keySet, error) {
	data, err := workload.New(spec)
	if err != nil {
		return nil, err
	}
	strideBits := bits.Len(uint(spec.Keys-1) / sampleSize)
	return &keySet{
		data: data, first: uint64(number) << 48, ttl: ttl,
		strideBits: strideBits, sample: make([]lastWrite, sampleSize),
	}, nil
}

func (s *keySet) size() uint64 { return uint64(s.data.Keys) }

func (s *keySet) recordSize() int64 { return int64(s.data.RandomKeySize() + s.data.ValueSize) }

func (s *keySet) appendKey(dst []byte, index uint64) []byte {
	return s.data.AppendKey(dst, s.first+index)
}

func (s *keySet) appendValue(dst []byte, index uint64, version byte) []byte {
	return s.data.AppendValue(dst, s.first+index, version)
}

// remembered returns nil for a key outside the sample. That has the last key
// of each stride, so the most popular keys of a skewed mix cost no bookkeeping.
func (s *keySet) remembered(index uint64) *lastWrite {
	if (index+1)&(1<<s.strideBits-1) != 0 {
		return nil
	}
	return &s.sample[index>>s.strideBits%sampleSize]
}

// notePut is called after a Put that began no sooner than began.
func (s *keySet) notePut(index uint64, version byte, began time.Time) {
	if last := s.remembered(index); last != nil {
		*last = lastWrite{index: index, put: true, version: version}
		if s.ttl > 0 {
			last.earliest, last.latest = began.Add(s.ttl), time.Now().Add(s.ttl)
		}
	}
}

func (s *keySet) noteDelete(index uint64) {
	if last := s.remembered(index); last != nil {
		*last = lastWrite{index: index, deleted: true}
	}
}

// check judges the answer to a Get that began no sooner than began.
func (s *keySet) check(index uint64, value []byte, found bool, began time.Time) error {
	wrong := func(what string) error { return fmt.Errorf("%w: key %d %s", errWrongAnswer, index, what) }
	if found && !s.data.Valid(s.first+index, value) {
		return wrong("has a value that was never written")
	}
	last := s.remembered(index)
	switch {
	case last == nil:
	case !found:
		if last.put && (s.ttl == 0 || time.Until(last.earliest) > clockSlack) {
			return wrong("is lost")
		}
	case !last.put:
		return wrong("should be absent")
	case workload.Version(value) != last.version:
		return wrong("has an old value")
	case s.ttl > 0 && began.Sub(last.latest) > stores.ExpirySlack+clockSlack:
		return wrong("should have expired")
	}
	return nil
}

// live estimates the bytes of the keys and values that are present.
func (s *keySet) live(now time.Time) int64 {
	var sampled int64
	for i := range s.sample {
		if last := &s.sample[i]; last.put && (s.ttl == 0 || last.latest.After(now)) {
			sampled++
		}
	}
	return sampled << s.strideBits * s.recordSize()
}
