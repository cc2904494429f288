package codec

import "github.com/cespare/xxhash/v2"

// MaxSampled is how much of a value a sample takes.
const MaxSampled = 4 << 10

// Sample is the beginnings of values, each of another key. The zero Sample is empty.
type Sample struct {
	data []byte
	ends []int32 // of each value
	keys map[uint64]struct{}
}

// Add copies the value, unless the sample has one of that key: text that only one key repeats
// does not belong in a dictionary.
func (s *Sample) Add(key, value []byte) {
	hash := xxhash.Sum64(key)
	if _, seen := s.keys[hash]; seen || len(value) < MinValue {
		return
	} else if s.keys == nil {
		s.keys = map[uint64]struct{}{}
	}
	s.keys[hash] = struct{}{}
	s.data = append(s.data, value[:min(len(value), MaxSampled)]...)
	s.ends = append(s.ends, int32(len(s.data)))
}

// Size returns about how much memory the sample takes. Training takes five times as much.
func (s *Sample) Size() int { return len(s.data) + 24*len(s.ends) }

func (s *Sample) value(i int) []byte {
	if i == 0 {
		return s.data[:s.ends[0]]
	}
	return s.data[s.ends[i-1]:s.ends[i]]
}

// Train returns a dictionary for values like the sample's, or nil if they share too little.
func (s *Sample) Train(slot int) *Dictionary { return NewDictionary(slot, train(s.data, s.ends)) }

// Improve is Train, but returns nil unless the result compresses clearly better than the rival.
// It judges by the last values, which it leaves out of the training.
func (s *Sample) Improve(slot int, rival *Dictionary) *Dictionary {
	trained := len(s.ends) * 7 / 8
	d := NewDictionary(slot, train(s.data, s.ends[:trained]))
	if d == nil || s.storedSize(trained, d) > s.storedSize(trained, rival)*15/16 {
		return nil
	}
	return d
}

func (s *Sample) storedSize(from int, d *Dictionary) (size int) {
	var compressed []byte
	for i := from; i < len(s.ends); i++ {
		var ok bool
		compressed, ok = d.Compress(compressed[:0], s.value(i))
		if ok {
			size += len(compressed)
		} else {
			size += len(s.value(i))
		}
	}
	return size
}
