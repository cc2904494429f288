package keysets

import (
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/dgraph-io/badger/v4/y"
	"github.com/stretchr/testify/require"
)

func TestBloomTwinsPassTheLibrariesOwnFilters(t *testing.T) {
	const n, bitsPerKey = 2000, 10
	keys, err := All[0].Keys(n, 0)
	require.NoError(t, err)
	policy := bloom.FilterPolicy(bitsPerKey)
	writer := policy.NewWriter(pebble.TableFilter)
	var hashes []uint32
	for _, key := range keys {
		writer.AddKey(key)
		hashes = append(hashes, y.Hash(key))
	}
	pebbleFilter := writer.Finish(nil)
	for name, passes := range map[string]func([]byte) bool{
		"Pebble": func(key []byte) bool { return policy.MayContain(pebble.TableFilter, pebbleFilter, key) },
		"Badger": y.NewFilter(hashes, bitsPerKey).MayContainKey,
	} {
		byChance := 0
		for i, other := range RandomLike(keys) {
			twin := BloomTwin(keys[i], uint32(i+1))
			require.NotEqual(t, keys[i], twin)
			require.True(t, passes(twin), name)
			if passes(other) {
				byChance++
			}
		}
		require.Less(t, byChance, n/20, name)
	}
}
