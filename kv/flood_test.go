package kv

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/index/hash"
)

var attacks = map[string]attack{"one bucket": oneBucket, "one code": oneCode}

func longestChain(t testing.TB, db *DB) int {
	chains, err := db.ChainLengths(ctx)
	require.NoError(t, err)
	return slices.Max(slices.Collect(maps.Keys(chains)))
}

func TestFloodGuardDrawsNewSecrets(t *testing.T) {
	for name, attack := range attacks {
		for _, batchSize := range []int{1, 3000} {
			t.Run(fmt.Sprint(name, "/", batchSize), func(t *testing.T) {
				f := newFixture(t, Options{Sync: SyncNever}, realSizes, noBackground)
				f.fill(0, 5000, 0)
				keys := attack(stealHasher(t, f.DB), rand.New(rand.NewPCG(*modelSeed, 0)), 3000)
				for chunk := range slices.Chunk(keys, batchSize) {
					var b Batch
					for _, k := range chunk {
						b.Put(k, k)
					}
					require.NoError(t, f.Apply(&b))
					require.NoError(t, f.store().Rehasher.Finish(ctx))
				}
				f.catchUp()
				require.EqualValues(t, 1, f.Stats().Reseeds)
				require.LessOrEqual(t, longestChain(t, f.DB), 2*hash.SlotsPerPage)
				f.reopen()
				require.EqualValues(t, 8000, f.Len())
				for _, k := range keys {
					got, err := f.Get(k)
					require.NoError(t, err)
					require.Equal(t, k, got)
				}
			})
		}
	}
}

// roomyStore has a table that stays as it is, at a load from 0.4 to 0.6.
func roomyStore(t *testing.T, keys int, adjust ...func(*engine.Env)) (f *fixture, buckets uint64, random *rand.Rand) {
	t.Log("seed", *modelSeed)
	f = newFixture(t, Options{Sync: SyncNever, ExpectedKeys: int64(keys + keys/4)}, append([]func(*engine.Env){realSizes}, adjust...)...)
	f.fill(0, keys, 0)
	return f, uint64(f.Stats().Buckets), rand.New(rand.NewPCG(*modelSeed, 0))
}

// catchUp does what the background soon would: a merge, and then any reseed that is due.
func (f *fixture) catchUp() {
	f.merge()
	require.NoError(f.t, f.store().Rehasher.Finish(ctx))
}

func (f *fixture) putAll(keys [][]byte) {
	var b Batch
	for _, k := range keys {
		b.Put(k, nil)
	}
	require.NoError(f.t, f.Apply(&b))
	f.catchUp()
}

// missUntil looks up absent keys in turn, as often as it is told, and lets the store do
// between turns what it does at a tick. It stops early at so many reseeds.
func (f *fixture) missUntil(reseeds int64, keys [][]byte, lookups int) {
	for i := 0; i < lookups; i++ {
		if _, err := f.Get(keys[i%len(keys)]); err != ErrNotFound {
			f.t.Fatal(err)
		}
		if i%1000 == 999 {
			if require.NoError(f.t, f.store().Rehasher.Finish(ctx)); f.Stats().Reseeds >= reseeds {
				return
			}
		}
	}
}

func (f *fixture) alarmsAndReseeds() [2]int64 {
	stats := f.Stats()
	return [2]int64{stats.FloodAlarms, stats.Reseeds}
}

func TestFloodGuardKnowsEachWayToSlowALookup(t *testing.T) {
	t.Run("many buckets, each under two pages", func(t *testing.T) {
		f, buckets, random := roomyStore(t, 30_000, noBackground)
		f.putAll(keysWhere(stealHasher(t, f.DB), random, 10*300, func(code uint64) bool { return code%buckets < 10 }))
		require.Equal(t, [2]int64{1, 1}, f.alarmsAndReseeds())
	})
	t.Run("one starting slot, found by lookups", func(t *testing.T) {
		f, buckets, random := roomyStore(t, 10_000, noBackground)
		keys := keysWhere(stealHasher(t, f.DB), random, 41, func(code uint64) bool { return code%buckets == 3 && startingLine(code) == 9 })
		f.putAll(keys[1:])
		f.missUntil(1, keys[:1], 10_000)
		require.Equal(t, [2]int64{1, 1}, f.alarmsAndReseeds())
	})
	t.Run("one code, found by a lookup", func(t *testing.T) {
		f, _, random := roomyStore(t, 10_000, noBackground)
		keys := oneCode(stealHasher(t, f.DB), random, 4)
		f.putAll(keys[1:])
		require.Equal(t, [2]int64{0, 0}, f.alarmsAndReseeds())
		f.missUntil(1, keys[:1], 1000)
		require.Equal(t, [2]int64{1, 1}, f.alarmsAndReseeds())
	})
}

func TestSlowLookupsUnderTheAlarmsEndInAReseed(t *testing.T) {
	t.Run("a full page", func(t *testing.T) {
		f, buckets, random := roomyStore(t, 30_000, noBackground)
		hasher, room, stored := stealHasher(t, f.DB), hash.SlotsPerPage, int(buckets)*180
		f.fill(30_000, stored, 0) // so many that chance could fill a page
		for i := range stored {
			if hasher.Code(key(i))%buckets == 3 {
				room--
			}
		}
		keys := keysWhere(hasher, random, room+20, func(code uint64) bool { return code%buckets == 3 })
		f.putAll(keys[:room])
		f.missUntil(1, keys[room:], 20_000)
		require.Equal(t, [2]int64{0, 0}, f.alarmsAndReseeds(), "they have not yet cost what a reseed does")
		f.missUntil(1, keys[room:], 200_000)
		require.Equal(t, [2]int64{0, 1}, f.alarmsAndReseeds())
	})
	t.Run("the code of one stored key", func(t *testing.T) {
		f, _, random := roomyStore(t, 10_000, noBackground)
		keys := oneCode(stealHasher(t, f.DB), random, 2)
		f.putAll(keys[1:])
		f.missUntil(1, keys[:1], 200_000)
		require.Equal(t, [2]int64{0, 1}, f.alarmsAndReseeds())
	})
}

func TestLookupsAloneBringNewSecretsInTheBackground(t *testing.T) {
	f, _, random := roomyStore(t, 1000, func(env *engine.Env) { env.Tick = time.Millisecond })
	keys := oneCode(stealHasher(t, f.DB), random, 4)
	f.putAll(keys[1:])
	_, err := f.Get(keys[0])
	require.ErrorIs(t, err, ErrNotFound)
	eventually(t, "a reseed", func() bool { return f.Stats().Reseeds == 1 })
}

func TestReseedingIsNoAttackOfItsOwn(t *testing.T) {
	const keys, rounds, keysPerRound = 50_000, 100, 10
	f, _, random := roomyStore(t, keys, noBackground)
	var last []byte
	for round := range byte(rounds) { // each new secret is known at once
		for _, last = range oneCode(stealHasher(t, f.DB), random, keysPerRound) {
			last[15] = round // a code of its own, so that each round is cheap for the store
			require.NoError(t, f.Put(last, nil))
		}
		if round%20 == 19 {
			require.NoError(t, f.store().Rehasher.Finish(ctx))
			f.reopen()
		}
	}
	require.NoError(t, f.Put(last, nil))
	require.EqualValues(t, 1, f.Stats().Reseeds, "a thousand writes have not paid for a second, nor has reopening")
	f.fill(0, keys, 1)
	f.catchUp()
	require.EqualValues(t, 2, f.Stats().Reseeds, "the alarm is not forgotten")
}

func TestRecordsReadInVainPayForTheNextReseed(t *testing.T) {
	const keys = 20_000
	f, _, random := roomyStore(t, keys, noBackground)
	for reseeds := int64(1); reseeds <= 2; reseeds++ {
		for _, k := range oneCode(stealHasher(t, f.DB), random, 300) { // 45,000 records in all
			require.NoError(t, f.Put(k, nil))
		}
		require.NoError(t, f.store().Rehasher.Finish(ctx))
		require.Equal(t, reseeds, f.Stats().Reseeds)
	}
}

func TestOnlyTheWritesOfAFloodAreSlowed(t *testing.T) {
	const keys, flood = 20_000, 20
	f, _, random := roomyStore(t, keys, noBackground)
	crafted := oneCode(stealHasher(t, f.DB), random, flood)
	putFlood := func() {
		for _, k := range crafted {
			require.NoError(t, f.Put(k, nil))
		}
	}
	putFlood()
	stalls := f.Stats().WriteStalls
	require.Greater(t, stalls, int64(flood/2))
	f.fill(0, keys, 1)
	require.Equal(t, stalls, f.Stats().WriteStalls, "other keys pay nothing")
	f.catchUp()
	putFlood()
	require.Equal(t, stalls, f.Stats().WriteStalls, "new secrets have parted them")
}

func TestNoReseedForKeysThatTheEncodingJoins(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever, Hash: hashing.CarterWegman}, realSizes, noBackground)
	joined := func(i uint64) []byte {
		return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, i), 1<<40-i)
	}
	for i := range uint64(600) {
		require.NoError(t, f.Put(joined(i), nil))
	}
	f.missUntil(1, [][]byte{joined(600)}, 1000)
	var neighbours [][]byte // which pass those keys, and have other codes
	for i := range 50 {
		neighbours = append(neighbours, key(i))
	}
	f.missUntil(1, neighbours, 200_000)
	require.Equal(t, [2]int64{1, 0}, f.alarmsAndReseeds())
}

func TestEveryKeyWithTheSameHash(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever, Hash: hashing.Xor})
	same := func(i int) []byte { return append(key(i), key(i)...) }
	want := map[string]string{}
	random := rand.New(rand.NewPCG(*modelSeed, 0))
	for n := range 2500 {
		if k := same(random.IntN(1200)); n > 1500 && n%3 > 0 {
			require.NoError(t, f.Delete(k))
			delete(want, string(k))
		} else {
			require.NoError(t, f.Put(k, value(n, 0)))
			want[string(k)] = string(value(n, 0))
		}
	}
	require.Equal(t, want, contents(t, f))
	require.Equal(t, len(want), longestChain(t, f.DB))
	stats := f.Stats()
	require.Equal(t, [3]int64{int64(len(want)), 1, 0}, [3]int64{stats.Keys, stats.FloodAlarms, stats.Reseeds}, "the guard only reports")
}

func TestFloodGuardIsQuietOnOrdinaryKeys(t *testing.T) {
	keys := 200_000
	if *soak {
		keys = 10_000_000
	} else if testing.Short() {
		keys = 30_000
	}
	random := rand.New(rand.NewPCG(*modelSeed, 0))
	for name, next := range map[string]func(dst []byte, i int) []byte{
		"random":     func(dst []byte, _ int) []byte { return binary.BigEndian.AppendUint64(dst, random.Uint64()) },
		"sequential": func(dst []byte, i int) []byte { return binary.BigEndian.AppendUint64(dst, uint64(i)) },
		"text":       func(dst []byte, i int) []byte { return fmt.Appendf(dst, "user:%d", i) },
	} {
		db, err := Open("", &Options{InMemory: true, MaxLoad: 0.9})
		require.NoError(t, err)
		var k []byte
		for i := 0; i < keys && err == nil; i++ {
			k = next(k[:0], i)
			err = db.Put(k, nil)
		}
		require.NoError(t, err)
		for i := 0; i < 2*keys && (err == nil || err == ErrNotFound); i++ {
			k = next(k[:0], i)
			_, err = db.Get(k)
		}
		require.ErrorIs(t, err, ErrNotFound)
		require.NoError(t, db.current.Load().Rehasher.Finish(ctx))
		require.Zero(t, db.Stats().FloodAlarms+db.Stats().Reseeds, name)
		t.Logf("%s: the longest chain among %d keys is %d", name, keys, longestChain(t, db))
		require.NoError(t, db.Close())
	}
}
