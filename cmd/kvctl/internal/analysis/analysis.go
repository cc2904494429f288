// Package analysis tries hash functions and table sizes on a set of keys, and
// compares the spread of each with that of random placement, here called chance.
package analysis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"slices"

	"github.com/scatterkv/scatter/hashing"
)

// MaxBuckets is the largest table that can be tried. Each bucket costs 4 bytes.
const MaxBuckets = 1 << 27

// ErrNoKeys means that there is nothing to analyze.
var ErrNoKeys = errors.New("there are no keys to analyze")

// Sample collects distinct keys. It keeps their codes and not their bytes, so its
// size does not depend on their lengths.
type Sample struct {
	hashers    []*hashing.Hasher
	codes      [][]uint64 // for each hasher, a code for each key
	seeds      [2]maphash.Seed
	seen       map[[2]uint64]struct{} // 128-bit fingerprints
	duplicates int
}

// NewSample returns an empty sample for trying these hashers.
func NewSample(hashers []*hashing.Hasher) *Sample {
	return &Sample{
		hashers: hashers,
		codes:   make([][]uint64, len(hashers)),
		seeds:   [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()},
		seen:    map[[2]uint64]struct{}{},
	}
}

// Add takes in a key, unless one of the hashers is not defined for it.
func (s *Sample) Add(key []byte) error {
	fingerprint := [2]uint64{maphash.Bytes(s.seeds[0], key), maphash.Bytes(s.seeds[1], key)}
	if _, ok := s.seen[fingerprint]; ok {
		s.duplicates++
		return nil
	}
	for _, h := range s.hashers {
		if _, err := h.Place(key, 1); err != nil {
			return err
		}
	}
	s.seen[fingerprint] = struct{}{}
	for i, h := range s.hashers {
		s.codes[i] = append(s.codes[i], h.Code(key))
	}
	return nil
}

// Len returns the number of distinct keys.
func (s *Sample) Len() int { return len(s.seen) }

// Duplicates returns how many times Add was given a key that it already had.
func (s *Sample) Duplicates() int { return s.duplicates }

// Rank tries each hasher on the table sizes that sizes gives for it, and returns
// the results, the best first. They are ordered by verdict, then by longest
// chain, probes and chi-squared, each measured against chance so that tables of
// different sizes can be compared.
func (s *Sample) Rank(ctx context.Context, sizes func(*hashing.Hasher) []uint64) ([]Result, error) {
	if s.Len() == 0 {
		return nil, ErrNoKeys
	}
	var results []Result
	for i, h := range s.hashers {
		for _, m := range slices.Compact(slices.Sorted(slices.Values(sizes(h)))) {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if m < 1 || m > MaxBuckets {
				return nil, fmt.Errorf("the number of buckets must be from 1 to %d, not %d", MaxBuckets, m)
			}
			chains := make([]uint32, m)
			for _, code := range s.codes[i] {
				chains[h.Bucket(code, m)]++
			}
			result := measure(chains, s.Len())
			result.Hash, result.Encoding = h.Function(), h.Encoding()
			results = append(results, result)
		}
	}
	slices.SortStableFunc(results, func(a, b Result) int {
		return cmp.Or(
			cmp.Compare(slices.Index(verdicts, a.Verdict), slices.Index(verdicts, b.Verdict)),
			cmp.Compare(float64(a.LongestChain)/a.ChanceLongestChain, float64(b.LongestChain)/b.ChanceLongestChain),
			cmp.Compare(a.Probes/a.ChanceProbes, b.Probes/b.ChanceProbes),
			cmp.Compare(a.Deviation, b.Deviation),
		)
	})
	return results, nil
}
