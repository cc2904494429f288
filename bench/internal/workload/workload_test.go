package workload

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestKeysAreDistinctAndSort(t *testing.T) {
	for _, shape := range []Shape{Random, Words, URLs} {
		d, err := New(Spec{Shape: shape, Keys: 2000, ValueSize: 8})
		require.NoError(t, err)
		seen := map[string]bool{}
		for i := range uint64(2 * d.Keys) {
			seen[string(d.AppendKey(nil, i))] = true
			seen[string(d.AppendKey(nil, Absent+i))] = true
		}
		assert.Len(t, seen, 4*d.Keys, shape)

		sorted := d.Sorted(500)
		assert.Len(t, sorted, d.Keys-500, shape)
		assert.True(t, slices.IsSortedFunc(sorted, func(a, b uint64) int {
			return bytes.Compare(d.AppendKey(nil, a), d.AppendKey(nil, b))
		}), shape)
	}
}

func TestEveryByteOfAValueIsChecked(t *testing.T) {
	for _, size := range []int{8, 100} {
		d, err := New(Spec{Shape: Random, Keys: 10, ValueSize: size})
		require.NoError(t, err)
		value := d.AppendValue(nil, 3, 7)
		require.True(t, d.Valid(3, value))
		assert.False(t, d.Valid(4, value))
		for i := range value {
			value[i] ^= 1
			assert.False(t, d.Valid(3, value), "byte %d of %d", i, size)
			value[i] ^= 1
		}
	}
}

func TestGoIdentifiersStandInForWords(t *testing.T) {
	names, err := goIdentifiers(1000)
	require.NoError(t, err)
	assert.GreaterOrEqual(t, len(names), 1000)
	assert.Contains(t, names, "err")
}

func TestZipfRanks(t *testing.T) {
	counts := make([]float64, 100)
	for _, rank := range ZipfRanks(len(counts), 200_000) {
		counts[rank]++
	}
	assert.InEpsilon(t, math.Pow(10, 0.99), counts[0]/counts[9], 0.05)
}
