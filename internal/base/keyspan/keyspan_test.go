package keyspan

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// universe returns, in order, every key of up to so many of the bytes 0, 1 and 255.
func universe(length int) [][]byte {
	keys := [][]byte{{}}
	for i := 0; len(keys[i]) < length; i++ {
		for _, b := range []byte{0, 1, 255} {
			keys = append(keys, append(slices.Clone(keys[i]), b))
		}
	}
	slices.SortFunc(keys, bytes.Compare)
	return keys
}

func anySpan(random *rand.Rand, keys [][]byte) Span {
	bound := func() []byte {
		if random.IntN(8) == 0 {
			return nil
		}
		return keys[random.IntN(len(keys))]
	}
	return Span{bound(), bound(), random.IntN(2) == 0}
}

func visit(keys [][]byte, s Span) (in [][]byte) {
	for _, key := range keys {
		if string(key) >= string(s.From) && (s.To == nil || string(key) < string(s.To)) {
			in = append(in, key)
		}
	}
	slices.SortFunc(in, s.Compare)
	return in
}

func TestCutLosesAndRepeatsNothing(t *testing.T) {
	random, keys := rand.New(rand.NewPCG(1, 1)), universe(3)
	for range 300 {
		s := anySpan(random, keys)
		want := visit(keys, s)
		require.Equal(t, len(want) == 0, s.IsEmpty(), "%v", s)
		for i, key := range want {
			covered, rest, _ := s.Cut(key, nil)
			require.Equal(t, want[:i+1], visit(keys, covered), "%v", s)
			require.Len(t, visit(keys, rest), len(want)-i-1, "%v", s)
		}
	}
}

func TestUnionHoldsTheKeysOfItsSpans(t *testing.T) {
	keys := universe(3)
	for seed := range uint64(300) {
		random, held := rand.New(rand.NewPCG(seed, 0)), map[string]bool{}
		var u Union
		for range 5 {
			s := anySpan(random, keys)
			overlaps := slices.ContainsFunc(visit(keys, s), func(key []byte) bool { return held[string(key)] })
			require.Equal(t, overlaps, u.Overlaps(s), "seed %d", seed)
			if first, found := u.First(s); found {
				before, _ := s.Around(first)
				require.False(t, u.Overlaps(before), "seed %d", seed)
			}
			u.Add(s)
			var last *Span
			for span := range u.All() {
				require.True(t, last == nil || last.To != nil && bytes.Compare(last.To, span.From) < 0, "seed %d: spans touch", seed)
				last = &span
			}
			for _, key := range keys {
				held[string(key)] = held[string(key)] || s.Contains(key)
				require.Equal(t, held[string(key)], u.Contains(key), "seed %d", seed)
			}
		}
	}
}

func TestAroundLeavesOutJustTheOtherSpan(t *testing.T) {
	random, keys := rand.New(rand.NewPCG(1, 1)), universe(3)
	for range 1000 {
		s, other := anySpan(random, keys), anySpan(random, keys)
		if !other.IsEmpty() {
			before, after := s.Around(other)
			parts := slices.Concat(visit(keys, before), visit(keys, s.Within(other)), visit(keys, after))
			require.True(t, slices.EqualFunc(visit(keys, s), parts, bytes.Equal), "%v around %v", s, other)
		}
	}
}

// Each key's value is its stamp.
func TestMapAndItsFrozenCopiesVisitLikeSortedSlices(t *testing.T) {
	random, keys := rand.New(rand.NewPCG(1, 1)), universe(5)
	check := func(m *Map[uint64], held map[string]uint64) {
		s, since := anySpan(random, keys), random.Uint64N(100)
		all := visit(slices.DeleteFunc(slices.Clone(keys), func(key []byte) bool { return held[string(key)] == 0 }), s)
		require.Equal(t, len(held), m.Len())
		first, _, found := m.First(s)
		require.Equal(t, len(all) > 0, found)
		require.True(t, !found || bytes.Equal(all[0], first))
		var got [][]byte
		for key, value := range m.Since(since, s) {
			require.Equal(t, held[string(key)], value)
			got = append(got, key)
		}
		want := slices.DeleteFunc(all, func(key []byte) bool { return held[string(key)] < since })
		require.True(t, slices.EqualFunc(want, got, bytes.Equal), "%v since %d", s, since)
	}
	var m, frozen Map[uint64]
	held, heldThen := map[string]uint64{}, map[string]uint64{}
	for step := range 4000 {
		key, stamp := keys[random.IntN(len(keys))], 1+random.Uint64N(100)
		value, _ := m.Get(key)
		require.Equal(t, held[string(key)], value)
		if random.IntN(3) == 0 {
			m.Delete(key)
			delete(held, string(key))
		} else {
			m.PutStamped(key, stamp, stamp)
			held[string(key)] = stamp
		}
		if step%10 == 0 {
			check(&m, held)
			check(&frozen, heldThen)
		}
		if step%70 == 0 {
			frozen, heldThen = m.Freeze(), maps.Clone(held)
		}
	}
}
