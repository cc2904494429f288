package compress

import (
	"math"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/engine/compress/codec"
)

// sampler collects the samples for training from the values that are written.
//
// Most samples are small: enough to show that the data has drifted, and to make a first
// dictionary. A small one that does is followed at once by a large one. Every eighth is
// large too, for a drift that is slight. The pause between them doubles for as long as
// nothing is trained.
type sampler struct {
	large  int          // the size of a large sample
	toPass atomic.Int64 // bytes of values, before any is sampled

	mu        sync.Mutex
	sample    *codec.Sample
	want      int // its size when full
	offered   int // bytes; this ends a sample that a few keys, written again and again, cannot fill
	full      bool
	fruitless int // samples since one gave a better dictionary
}

const (
	largeToSmall = 8
	maxDoublings = 7 // so that a large sample of 512 KiB gives a pause of 64 MiB
)

// offer reports whether the value has filled the sample.
func (s *sampler) offer(key, value []byte) bool {
	if s.toPass.Add(-int64(len(value))) >= 0 {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.full {
		return false
	}
	s.sample.Add(key, value)
	s.offered += min(len(value), codec.MaxSampled)
	s.full = s.sample.Size() >= s.want || s.offered >= 16*s.want
	if s.full {
		s.toPass.Store(math.MaxInt64)
	}
	return s.full
}

// ready returns the sample if it is full. It stays so until next or restart.
func (s *sampler) ready() *codec.Sample {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.full {
		return nil
	}
	return s.sample
}

// next begins the sample that follows a training.
func (s *sampler) next(trained, hasDictionary bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fruitless++
	if trained {
		s.fruitless = 0
	}
	pause := s.large << min(s.fruitless, maxDoublings)
	switch {
	case trained && s.want < s.large:
		s.begin(0, s.large)
	case hasDictionary && s.fruitless%8 == 7:
		s.begin(pause, s.large)
	default:
		s.begin(pause, s.large/largeToSmall)
	}
}

// restart forgets what has been sampled.
func (s *sampler) restart(hasDictionary bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fruitless = 0
	if hasDictionary {
		s.begin(s.large, s.large/largeToSmall)
	} else {
		s.begin(0, s.large/largeToSmall)
	}
}

func (s *sampler) begin(pause, size int) {
	s.sample, s.want, s.offered, s.full = new(codec.Sample), size, 0, false
	s.toPass.Store(int64(pause))
}
