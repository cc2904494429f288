package kv

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/catalog"
	"github.com/scatterkv/scatter/internal/envelope"
	"github.com/scatterkv/scatter/internal/index"
)

// stealHasher reads the secrets as someone with the store's files could.
func stealHasher(t testing.TB, db *DB) *hashing.Hasher {
	var state []byte
	require.NoError(t, db.current.Load().writer.Inspect(func(c *catalog.Catalog) (err error) {
		state, _, err = c.Index().Save()
		return err
	}))
	h := new(hashing.Hasher)
	require.NoError(t, h.UnmarshalBinary(envelope.NewBody(state[24:]).Bytes()))
	return h
}

// An attack makes n keys of 16 bytes for a universal hasher whose secrets it knows.
type attack func(h *hashing.Hasher, random *rand.Rand, n int) [][]byte

func randomKeys(_ *hashing.Hasher, random *rand.Rand, n int) (keys [][]byte) {
	for range n {
		keys = append(keys, binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, random.Uint64()), random.Uint64()))
	}
	return keys
}

// oneBucket has keys with different codes that share a bucket in tables of up to 512.
func oneBucket(h *hashing.Hasher, random *rand.Rand, n int) (keys [][]byte) {
	k := randomKeys(h, random, 1)[0]
	for i := uint64(0); len(keys) < n; i++ {
		if binary.LittleEndian.PutUint64(k, i); h.Code(k)%(3*512) == 0 {
			keys = append(keys, slices.Clone(k))
		}
	}
	return keys
}

// oneCode solves c₁ + c₂·r = 0 mod p, so that the keys collide whatever a and b are.
func oneCode(h *hashing.Hasher, random *rand.Rand, n int) (keys [][]byte) {
	const p = 1<<61 - 1
	encoded, _ := h.MarshalBinary()
	r := binary.LittleEndian.Uint64(encoded[len(encoded)-24:])
	for len(keys) < n {
		c2 := random.Uint64() >> 8
		hi, lo := bits.Mul64(c2, r)
		if c1 := p - bits.Rem64(hi, lo, p); c1 < 1<<56 {
			k := make([]byte, 16)
			binary.LittleEndian.PutUint64(k, c1)
			binary.LittleEndian.PutUint64(k[7:], c2)
			keys = append(keys, k)
		}
	}
	return keys
}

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
				}
				require.EqualValues(t, 1, f.Stats().Reseeds)
				require.LessOrEqual(t, longestChain(t, f.DB), 2*index.SlotsPerPage)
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

func TestReseedingIsNoAttackOfItsOwn(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, realSizes, noBackground)
	const keys, rounds, keysPerRound = 100_000, 200, 10
	f.fill(0, keys, 0)
	random := rand.New(rand.NewPCG(*modelSeed, 0))
	for round := range byte(rounds) { // each new secret is known at once
		for _, k := range oneCode(stealHasher(t, f.DB), random, keysPerRound) {
			k[15] = round // a code of its own, so that each round is cheap for the store
			require.NoError(t, f.Put(k, nil))
		}
	}
	require.EqualValues(t, 1, f.Stats().Reseeds, "two thousand writes have not paid for a second")
	f.fill(0, keys, 1)
	require.EqualValues(t, 2, f.Stats().Reseeds, "the alarm is not forgotten")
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
	keys := 300_000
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
		require.Zero(t, db.Stats().FloodAlarms, name)
		t.Logf("%s: the longest chain among %d keys is %d", name, keys, longestChain(t, db))
		require.NoError(t, db.Close())
	}
}

// BenchmarkFloodGuard loads 100,000 ordinary keys, then times the Put and Get of as many
// more: ordinary ones, and in turn ones made with the store's secrets. It reports the
// hostile throughput as a share of the ordinary.
func BenchmarkFloodGuard(b *testing.B) {
	const keys = 100_000
	run := func(b *testing.B, attack attack) time.Duration {
		db, err := Open(b.TempDir(), &Options{Sync: SyncNever})
		require.NoError(b, err)
		defer db.Close()
		(&fixture{DB: db, t: b}).fill(0, keys, 0)
		hostile, v := attack(stealHasher(b, db), rand.New(rand.NewPCG(1, 2)), keys), make([]byte, 100)
		began := time.Now()
		for i := 0; i < keys && err == nil; i++ {
			err = db.Put(hostile[i], v)
		}
		for i := 0; i < keys && err == nil; i++ {
			_, err = db.AppendValue(v[:0], hostile[i])
		}
		took := time.Since(began)
		require.NoError(b, err)
		return took
	}
	for name, attack := range attacks {
		b.Run(name, func(b *testing.B) {
			var shares []float64
			for range b.N {
				shares = append(shares, run(b, randomKeys).Seconds()/run(b, attack).Seconds())
			}
			slices.Sort(shares)
			b.ReportMetric(shares[len(shares)/2], "of-ordinary")
			b.ReportMetric(0, "ns/op")
		})
	}
}
