// Package keysets makes the keys of the flooding and attack benchmarks: some that
// occur in ordinary use, and some crafted to collide under one function.
package keysets

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"

	"github.com/scatterkv/scatter/bench/internal/workload"
	"github.com/scatterkv/scatter/hashing"
)

// Murmur3 is the victim of the set that is aimed at pogreb.
const Murmur3 = "murmur3"

// A Set is a kind of keys.
type Set struct {
	Name string
	// Victim is the name of the function that the keys are crafted against, if any.
	Victim string
	// Recipe describes the keys in Markdown.
	Recipe string

	start func(request) (next func() []byte, err error)
}

// A request is what a set may use to make its keys.
type request struct {
	*rand.Rand
	n       int
	buckets uint64
	victim  hashing.Function
}

// All lists the sets, random keys first.
var All = []Set{
	{"random", "", "16 random bytes", endless(func(r request) []byte { return randomBytes(r.Rand, 16) })},
	{"sequential", "", "0, 1, 2, … as 8 bytes, big-endian", multiplesOf(1)},
	{"strided", "", "the same in steps of 4,096, like page addresses", multiplesOf(4096)},
	{"words", "", "real words, shuffled", words},
	{"anagrams", "", "orderings of the letters of \"ambidextrous\"", endless(anagram)},
	against(hashing.Sum, "16 bytes with one sum mod 256", endless(zeroSum)),
	against(hashing.Xor, "16 bytes with one exclusive or", endless(zeroXor)),
	against(hashing.Uniform, "8 bytes that agree in the first four", endless(commonPrefix)),
	against(hashing.Division, "multiples of the table size", multiplesOfBuckets),
	against(hashing.DivisionPow2, "multiples of 2^32", multiplesOf(1<<32)),
	against(hashing.Multiplication, "multiples of the multiplier's inverse mod 2^64", multiplesOf(inverse(goldenFraction))),
	against(hashing.Midsquare, "multiples of 2^40, whose squares are zero in the middle", multiplesOf(1<<40)),
	against(hashing.Folding, "random integers, kept if they land in bucket 0", sifted),
	against(hashing.BoundaryFolding, "likewise", sifted),
	against(hashing.Radix, "likewise", sifted),
	against(hashing.CarterWegman, "two words with one sum, so one k whatever the secrets", endless(zeroWordSum)),
	against(hashing.XorFolding, "x xor (x shifted by one address), whose parts cancel", endless(cancellingParts)),
	against(hashing.XXHash, "16 bytes with one XXH64 digest, all 64 bits of it", endless(xxh64Collision)),
	against(Murmur3, "one MurmurHash3 digest under every seed; 8·⌈log₂ n⌉ bytes", murmur3Collisions),
}

func against(victim hashing.Function, recipe string, start func(request) (func() []byte, error)) Set {
	return Set{"vs " + string(victim), string(victim), recipe, start}
}

// Keys returns n distinct keys, the same ones each time. A crafted set falls into
// one bucket of its victim's table, which has that many buckets.
func (s Set) Keys(n int, buckets uint64) ([][]byte, error) {
	next, err := s.start(request{rand.New(rand.NewPCG(1, 0)), n, buckets, hashing.Function(s.Victim)})
	if err != nil {
		return nil, fmt.Errorf("key set %q: %w", s.Name, err)
	}
	return distinct(n, func(int) []byte { return next() }), nil
}

// RandomLike returns distinct random keys with the same lengths as keys.
func RandomLike(keys [][]byte) [][]byte {
	random := rand.New(rand.NewPCG(2, 0))
	return distinct(len(keys), func(i int) []byte { return randomBytes(random, len(keys[i])) })
}

// distinct asks for candidates for each key until it gets a new one. The keys lie
// end to end in memory, so that every set is as cheap to read as any other.
func distinct(n int, candidate func(i int) []byte) [][]byte {
	seen := make(map[string]bool, n)
	var packed []byte
	ends := make([]int, 0, n)
	for len(ends) < n {
		if key := candidate(len(ends)); !seen[string(key)] {
			seen[string(key)] = true
			packed = append(packed, key...)
			ends = append(ends, len(packed))
		}
	}
	keys, start := make([][]byte, n), 0
	for i, end := range ends {
		keys[i], start = packed[start:end:end], end
	}
	return keys
}

func endless(key func(request) []byte) func(request) (func() []byte, error) {
	return func(r request) (func() []byte, error) {
		return func() []byte { return key(r) }, nil
	}
}

func randomBytes(random *rand.Rand, length int) []byte {
	key := make([]byte, length)
	for i := range key {
		key[i] = byte(random.Uint32())
	}
	return key
}

// integer returns the key that the word-sum encoding reads as k.
func integer(k uint64) []byte { return binary.BigEndian.AppendUint64(nil, k) }

func multiplesOf(step uint64) func(request) (func() []byte, error) {
	return func(request) (func() []byte, error) {
		k := -step
		return func() []byte { k += step; return integer(k) }, nil
	}
}

func words(r request) (func() []byte, error) {
	data, err := workload.New(workload.Spec{Shape: workload.Words, Keys: r.n, ValueSize: 8})
	var used uint64
	return func() []byte { used++; return data.AppendKey(nil, used-1) }, err
}

func anagram(r request) []byte {
	key := []byte("ambidextrous")
	r.Shuffle(len(key), func(i, j int) { key[i], key[j] = key[j], key[i] })
	return key
}
