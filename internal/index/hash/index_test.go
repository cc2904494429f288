package hash

import (
	"crypto/rand"
	"encoding/binary"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// numberedKeys stands in for the log: the key at a location is that number.
type numberedKeys struct {
	walked uint64 // a walk gives the keys up to this one
	reads  *int   // counts those read by themselves, unless it is nil
}

func (k numberedKeys) Walk() KeyWalk { return &numberedWalk{last: k.walked} }

type numberedWalk struct{ at, last uint64 }

func (w *numberedWalk) Next(dst []StoredKey) []StoredKey {
	for len(dst) < 400 && w.at < w.last {
		w.at++
		dst = append(dst, StoredKey{binary.BigEndian.AppendUint64(nil, w.at), w.at})
	}
	return dst
}

func (numberedKeys) Address(uint64) *byte { return nil }

func (k numberedKeys) KeyAt(location uint64) ([]byte, error) {
	if k.reads != nil {
		*k.reads++
	}
	return binary.BigEndian.AppendUint64(nil, location), nil
}

// The functions are the extremes: even spreading, and every key in one bucket.
func TestIndexIsASetThroughAnyRehash(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		newHasher := func() *hashing.Hasher {
			h, err := hashing.New(rapid.SampledFrom([]hashing.Function{hashing.XXHash, hashing.Uniform, hashing.Sum}).Draw(t, "function"))
			require.NoError(t, err)
			return h
		}
		pages := pagefile.New(vfs.Dir{}, true)
		defer pages.Close()
		keys := numberedKeys{walked: rapid.Uint64Range(0, 1300).Draw(t, "walked")}
		x := New(pages, newHasher(), Config{MaxLoad: 0.9, Readers: new(sync.Mutex), Keys: keys, Random: rand.Reader})
		var present [1200]bool
		home := func(i int) Home {
			key, _ := numberedKeys{}.KeyAt(uint64(i))
			return x.Home(key)
		}
		for range rapid.IntRange(1, 12).Draw(t, "rounds") {
			want, stride := rapid.Bool().Draw(t, "insert"), rapid.IntRange(1, 3).Draw(t, "stride")
			for i := rapid.IntRange(1, 600).Draw(t, "from"); i < len(present); i += stride {
				h, err := home(i), error(nil)
				if want && !present[i] {
					err = x.Insert(h, uint64(i))
				} else if !want && present[i] {
					err = x.Delete(h, uint64(i))
				}
				if present[i] = want; err != nil {
					t.Fatal(err)
				}
			}
			if rapid.Bool().Draw(t, "change function") {
				x.Request(newHasher())
			}
			for range rapid.IntRange(0, 6).Draw(t, "steps") {
				require.NoError(t, x.Step())
			}

			var count, slots int
			for i, want := range present {
				candidates, err := home(i).AppendCandidates(nil, false)
				if err != nil || slices.Contains(candidates, uint64(i)) != want {
					t.Fatalf("key %d: %v, %v; want present: %v", i, candidates, err, want)
				} else if want {
					count++
				}
			}
			require.NoError(t, x.EachBucket(func(keys int, err error) error { slots += keys; return err }))
			require.Equal(t, [2]int{count, count}, [2]int{int(x.Len()), slots})
			require.LessOrEqual(t, int(x.Stats().OverflowPages), count/SlotsPerPage)
		}
	})
}

func TestNewSecretsReadOnlyTheKeysThatTheWalkLeftOut(t *testing.T) {
	const keys, walked = 5000, 4990
	var hashers [2]*hashing.Hasher
	for i := range hashers {
		var err error
		hashers[i], err = hashing.New(hashing.Universal)
		require.NoError(t, err)
	}
	pages, reads := pagefile.New(vfs.Dir{}, true), 0
	defer pages.Close()
	x := New(pages, hashers[0], Config{MaxLoad: 0.5, ExpectedKeys: keys, Readers: new(sync.Mutex), Keys: numberedKeys{walked, &reads}})
	home := func(i uint64) Home { return x.Home(binary.BigEndian.AppendUint64(nil, i)) }
	for i := uint64(1); i <= keys; i++ {
		require.NoError(t, x.Insert(home(i), i))
	}
	x.Request(hashers[1])
	require.NoError(t, x.MakeRoom(0))
	require.Equal(t, keys-walked, reads)
	require.EqualValues(t, x.Stats().Buckets*pagefile.PageSize, pages.DirtyBytes(), "the notes are gone")
	for i := uint64(1); i <= keys; i++ {
		candidates, err := home(i).AppendCandidates(nil, false)
		require.NoError(t, err)
		require.Equal(t, []uint64{i}, candidates)
	}
}

func TestGrownTableTakesThirtyBytesAKey(t *testing.T) {
	hasher, err := hashing.New(hashing.Universal)
	require.NoError(t, err)
	pages := pagefile.New(vfs.Dir{}, true)
	defer pages.Close()
	x := New(pages, hasher, Config{MaxLoad: 0.75, Readers: new(sync.Mutex)})
	for keys := uint64(1); keys <= 100_000; keys++ {
		require.NoError(t, x.Insert(x.Home(binary.BigEndian.AppendUint64(nil, keys)), keys))
		if !x.Busy() {
			continue
		}
		require.NoError(t, x.MakeRoom(0))
		if s := x.Stats(); keys > 1000 {
			require.LessOrEqual(t, s.Buckets*pagefile.PageSize, 30*keys)
		}
	}
	for buckets := x.Stats().Buckets; buckets < 1<<30; buckets = nextSize(buckets) {
		require.LessOrEqual(t, nextSize(buckets)*pagefile.PageSize, 30*x.config.capacity(buckets))
	}
}

// A reader can take away the guard's reason between Busy and Step.
func TestStepWithNothingDueLeavesTheTableAlone(t *testing.T) {
	hasher, err := hashing.New(hashing.Universal)
	require.NoError(t, err)
	pages := pagefile.New(vfs.Dir{}, true)
	defer pages.Close()
	x := New(pages, hasher, Config{MaxLoad: 0.75, Readers: new(sync.Mutex), Keys: numberedKeys{}, Random: rand.Reader})
	require.NoError(t, x.MakeRoom(3000))
	for i := uint64(1); i <= 1200; i++ {
		require.NoError(t, x.Insert(x.Home(binary.BigEndian.AppendUint64(nil, i)), i))
	}
	require.False(t, x.Busy())
	require.NoError(t, x.Step())
	require.False(t, x.Rehashing())
}
