package boltfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv/bolterrors"
)

// The tests in contrib/bbolt/compat exchange files with bbolt itself.

// transcript is a Visitor that notes what it is given.
type transcript []string

func (t *transcript) note(line string) error { *t = append(*t, line); return nil }

func (t *transcript) Enter(name []byte, sequence uint64) error {
	return t.note(fmt.Sprintf("enter %s %d", name, sequence))
}
func (t *transcript) Put(key, value []byte) error { return t.note(fmt.Sprintf("%s=%s", key, value)) }
func (t *transcript) Leave() error                { return t.note("leave") }

// randomBuckets gives the same buckets each time. Some keys and values are up to long bytes.
func randomBuckets(seed uint64, keys, long int) func(Visitor) error {
	return func(v Visitor) error {
		random := rand.New(rand.NewPCG(seed, 0))
		filler := func() []byte {
			if random.IntN(10) == 0 {
				return bytes.Repeat([]byte{'x'}, random.IntN(long))
			}
			return bytes.Repeat([]byte{'y'}, random.IntN(20))
		}
		var bucket func(name []byte, keys int) error
		bucket = func(name []byte, keys int) error {
			err := v.Enter(name, random.Uint64())
			for i := 0; i < keys && err == nil; i++ {
				key := fmt.Appendf(nil, "%06d%s", i, filler())
				if random.IntN(keys) < 2 {
					err = bucket(key, random.IntN(keys)/2)
				} else {
					err = v.Put(key, filler())
				}
			}
			if err != nil {
				return err
			}
			return v.Leave()
		}
		return bucket(nil, keys)
	}
}

func fileOf(t testing.TB, walk func(Visitor) error) []byte {
	plan, err := NewPlan(walk, 7)
	require.NoError(t, err)
	var file bytes.Buffer
	require.NoError(t, plan.Write(&file, walk))
	require.EqualValues(t, plan.Size(), file.Len())
	return file.Bytes()
}

func read(file []byte) (got transcript, err error) {
	_, err = Read(bytes.NewReader(file), int64(len(file)), &got)
	return got, err
}

func TestWhatIsWrittenIsRead(t *testing.T) {
	for seed := range uint64(30) {
		walk := randomBuckets(seed, int(seed*seed), []int{20, 3000, MaxKeySize - 6}[seed%3])
		var want, got transcript
		require.NoError(t, walk(&want))
		file := fileOf(t, walk)
		txID, err := Read(bytes.NewReader(file), int64(len(file)), &got)
		require.NoError(t, err, "seed %d", seed)
		require.EqualValues(t, 7, txID)
		require.True(t, slices.Equal(want, got), "seed %d", seed)
	}
}

func TestWriteRefusesOtherBuckets(t *testing.T) {
	plan, err := NewPlan(randomBuckets(1, 10, 20), 1)
	require.NoError(t, err)
	require.ErrorContains(t, plan.Write(io.Discard, randomBuckets(1, 1000, 20)), "planned for")
}

// flatBucket gives a root bucket of so many values.
func flatBucket(keys int, value []byte) func(Visitor) error {
	return func(v Visitor) error {
		err := v.Enter(nil, 0)
		key := make([]byte, 0, 16)
		for i := 0; i < keys && err == nil; i++ {
			err = v.Put(fmt.Appendf(key, "%08d", i), value)
		}
		return errors.Join(err, v.Leave())
	}
}

func TestWritingStreams(t *testing.T) {
	walk := flatBucket(10_000, make([]byte, 10_000))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	plan, err := NewPlan(walk, 1)
	require.NoError(t, err)
	require.NoError(t, plan.Write(io.Discard, walk))
	runtime.ReadMemStats(&after)
	require.Less(t, int64(after.TotalAlloc-before.TotalAlloc), plan.Size()/10)
}

// changeMeta rewrites both meta pages, with sound checksums.
func changeMeta(file []byte, change func(*fileMeta)) {
	for id := range metaPages {
		meta, _ := decodeMeta(file[id*PageSize+headerSize:])
		change(&meta)
		copy(file[id*PageSize+headerSize:], meta.append(nil))
	}
}

func TestDamageNamesThePage(t *testing.T) {
	// Pages 3 to 5 are leaves, and page 6 is their branch.
	sound := fileOf(t, flatBucket(9, make([]byte, 1200)))
	require.Len(t, sound, 7*PageSize)
	const leaf, branch, freelist = 4 * PageSize, 6 * PageSize, 2 * PageSize
	const kind, count, further, first, second = 8, 10, 12, headerSize, headerSize + elementSize
	set16 := func(at int, n uint16) func([]byte) { return func(f []byte) { native.PutUint16(f[at:], n) } }
	set32 := func(at int, n uint32) func([]byte) { return func(f []byte) { native.PutUint32(f[at:], n) } }
	set64 := func(at int, n uint64) func([]byte) { return func(f []byte) { native.PutUint64(f[at:], n) } }
	meta := func(change func(*fileMeta)) func([]byte) { return func(f []byte) { changeMeta(f, change) } }
	free := func(id uint64) func([]byte) {
		return func(f []byte) { set16(freelist+count, 1)(f); set64(freelist+first, id)(f) }
	}
	for _, c := range []struct {
		damage func([]byte)
		want   string
	}{
		{set32(first, 0), "invalid database: page 0 is not a sound meta page"},
		{set32(first+4, 3), "version mismatch: page 0"},
		{set64(PageSize+first+48, 99), "checksum error: page 1"},
		{meta(func(m *fileMeta) { m.pageSize = 0 }), "page 0 gives a page size that is too small"},
		{meta(func(m *fileMeta) { m.pages = 1 << 62 }), "page 7 is missing"},
		{meta(func(m *fileMeta) { m.root = 1 }), "page 1 is referred to, but"},
		{meta(func(m *fileMeta) { m.freelist = 3 }), "page 3 is not a freelist"},
		{func(f []byte) { clear(f[leaf:][:PageSize]) }, "page 4 has a wrong header"},
		{set16(leaf+kind, uint16(metaPage)), "page 4 is neither a branch nor a leaf"},
		{set16(leaf+count, 0), "page 4 has elements, but counts none"},
		{set16(leaf+count, 2), "page 4 has elements that overlap"},
		{set32(leaf+further, 1), "page 4 claims more pages than it fills"},
		{set32(leaf+further, 1<<32-1), "page 4 has a wrong header"},
		{set32(leaf+first, 2), "page 4 has an element with unknown flags"},
		{set32(leaf+first, bucketFlag), "page 4 has an inline bucket that is not a leaf"},
		{set32(leaf+first+8, 0), "page 4 has a key of 0 bytes"},
		{set32(leaf+first+12, 1<<32-1), "page 4 has an element that runs past its end"},
		{set32(leaf+first+3*elementSize, 0), "page 4 has a key out of order"},
		{set16(branch+count, 0), "page 6 is neither a branch nor a leaf"},
		{set64(branch+first+8, 6), "page 6 is referred to twice"},
		{set64(branch+second+8, 3), "page 3 is referred to twice"},
		{set64(branch+second+8, 5), "page 5 has a key out of order"},
		{set64(branch+second+8, 1<<63), "page 9223372036854775808 is referred to, but"},
		{free(4), "page 4 is referred to twice"},
		{free(7), "page 2 frees a page that is not"},
		{func(f []byte) { set16(freelist+count, longFreelist)(f); set64(freelist+first, 1<<63)(f) }, "page 2 has an element that runs past"},
	} {
		file := bytes.Clone(sound)
		c.damage(file)
		_, err := read(file)
		require.ErrorContains(t, err, c.want)
	}
	for size := 0; size < len(sound); size += 61 {
		_, err := read(sound[:size])
		require.ErrorIs(t, err, bolterrors.ErrInvalid)
		require.ErrorContains(t, err, "cut short")
	}
}

func TestNestingIsBounded(t *testing.T) {
	nested := func(depth int) []byte {
		return fileOf(t, func(v Visitor) (err error) {
			for range depth {
				err = errors.Join(err, v.Enter([]byte("b"), 0))
			}
			for range depth {
				err = errors.Join(err, v.Leave())
			}
			return err
		})
	}
	_, err := read(nested(maxDepth))
	require.NoError(t, err)
	_, err = read(nested(maxDepth + 1))
	require.ErrorContains(t, err, "page 3 is more than 1000 levels deep")
}

// counter is a Visitor that counts the bytes that it is given.
type counter int

func (c *counter) Enter(name []byte, _ uint64) error { return c.Put(name, nil) }
func (c *counter) Put(key, value []byte) error       { *c += counter(len(key) + len(value)); return nil }
func (c *counter) Leave() error                      { return nil }

// checkAnyFile requires an error that names a page, or else buckets that can be written again.
func checkAnyFile(t *testing.T, file []byte) {
	walk := func(v Visitor) error {
		_, err := Read(bytes.NewReader(file), int64(len(file)), v)
		return err
	}
	var given counter
	err := walk(&given)
	require.LessOrEqual(t, int(given), 2*len(file))
	if err != nil {
		require.Contains(t, err.Error(), ": page ")
		return
	}
	want, err := read(file)
	require.NoError(t, err)
	got, err := read(fileOf(t, walk))
	require.NoError(t, err)
	require.True(t, slices.Equal(want, got))
}

func TestRandomDamage(t *testing.T) {
	sound := fileOf(t, randomBuckets(3, 40, 3000))
	random := rand.New(rand.NewPCG(1, 0))
	for range 2000 {
		file := bytes.Clone(sound)
		for range 1 + random.IntN(3) {
			page := metaPages + random.IntN(len(file)/PageSize-metaPages)
			file[page*PageSize+random.IntN(1+random.IntN(400))] ^= 1 << random.IntN(8)
		}
		checkAnyFile(t, file)
	}
}

func FuzzRead(f *testing.F) {
	for seed := range uint64(4) {
		f.Add(fileOf(f, randomBuckets(seed, 6*int(seed), 3000)))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		checkAnyFile(t, file)
		// Mending the checksums lets changes to the meta pages get further.
		const checksumAt = headerSize + metaSize - 8
		file = bytes.Clone(file)
		for page := 0; page < metaPages*PageSize && page+PageSize <= len(file); page += PageSize {
			native.PutUint64(file[page+checksumAt:], metaChecksum(file[page+headerSize:page+checksumAt]))
		}
		checkAnyFile(t, file)
	})
}
