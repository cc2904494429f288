package keyspan

import (
	"bytes"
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
			u.Add(s)
			for _, key := range keys {
				held[string(key)] = held[string(key)] || s.Contains(key)
				require.Equal(t, held[string(key)], u.Contains(key), "seed %d", seed)
			}
		}
	}
}

func TestSetVisitsLikeASortedSlice(t *testing.T) {
	random, keys := rand.New(rand.NewPCG(1, 1)), universe(6)
	var set Set
	held := map[string]bool{}
	for step := range 4000 {
		key := keys[random.IntN(len(keys))]
		set.Add(key)
		if held[string(key)] = true; step%1500 == 0 {
			set.Keep(func(key []byte) bool {
				held[string(key)] = step > 0 && random.IntN(3) > 0
				return held[string(key)]
			})
		}
		if step%20 == 0 {
			s, all := anySpan(random, keys), slices.DeleteFunc(slices.Clone(keys), func(key []byte) bool { return !held[string(key)] })
			require.Equal(t, len(all), set.Len())
			require.Equal(t, visit(all, s), slices.Collect(set.In(s)), "step %d", step)
		}
	}
}
