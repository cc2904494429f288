package tree

import (
	"bytes"
	"encoding/binary"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

func newTree(t testing.TB) (*Tree, *pagefile.File) {
	file := pagefile.New(vfs.Dir{FS: vfs.NewMemory()}, false)
	t.Cleanup(func() { require.NoError(t, file.Close()) })
	return New(file), file
}

func (t *Tree) change(key []byte, insert bool) error {
	hint, err := t.Prepare(key)
	if err != nil {
		return err
	} else if insert {
		return t.Insert(hint, key)
	}
	return t.Delete(hint, key)
}

// shapes make the key of a number.
var shapes = map[string]func(n uint64) []byte{
	"random": func(n uint64) []byte {
		return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, rand.NewPCG(n, 0).Uint64()), n)
	},
	"text": func(n uint64) []byte { return fmt.Appendf(nil, "https://example.com/%d/item/%07d/reviews", n%3, n) },
	"zeros": func(n uint64) []byte { // heads tie, and so does their padding
		return append(bytes.TrimLeft(binary.BigEndian.AppendUint16(nil, uint16(n/12)), "\x00"), make([]byte, n%12)...)
	},
	"longest": func(n uint64) []byte { // fences as long as keys, with no prefix
		key := binary.BigEndian.AppendUint16(nil, uint16(n/4*40503))
		return append(append(key, make([]byte, MaxKeySize-3)...), byte(n%4))
	},
	"mixed": func(n uint64) []byte { // long prefixes beside none
		stem := bytes.Repeat([]byte{byte(n % 5)}, []int{0, 3, 300, 1000, MaxKeySize - 2}[n%5])
		return binary.BigEndian.AppendUint16(stem, uint16(n))
	},
}

var seed = flag.Uint64("seed", 0, "of the test against a model")

func TestTreeIsASortedSet(t *testing.T) {
	for name, key := range shapes {
		t.Run(fmt.Sprint(name, "/seed=", *seed), func(t *testing.T) { checkAgainstModel(t, key, *seed) })
	}
}

// checkAgainstModel grows and shrinks a tree by batches that are prepared before any is applied.
func checkAgainstModel(t *testing.T, key func(uint64) []byte, seed uint64) {
	const universe, rounds = 2500, 48
	random, model := rand.New(rand.NewPCG(seed, 1)), map[string]bool{}
	tree, _ := newTree(t)
	for round := range rounds {
		keys, hints := make([][]byte, 1+random.IntN(600)), []Hint{}
		start, stride := random.Uint64N(universe), []uint64{1, universe - 1, 5, 1237}[random.IntN(4)]
		for i := range keys {
			keys[i] = key((start + uint64(i)*stride) % universe)
			hint, err := tree.Prepare(keys[i])
			require.NoError(t, err)
			hints = append(hints, hint)
		}
		for i, key := range keys {
			if random.IntN(20) > 0 == (round/12%2 == 0) {
				model[string(key)] = true
				require.NoError(t, tree.Insert(hints[i], key))
			} else {
				delete(model, string(key))
				require.NoError(t, tree.Delete(hints[i], key))
			}
		}
		require.NoError(t, tree.Verify(), "round %d", round)
		require.EqualValues(t, len(model), tree.Len())

		span := keyspan.Span{Reverse: random.IntN(2) == 0}
		for _, bound := range []*[]byte{&span.From, &span.To} {
			if k := key(random.Uint64N(universe)); random.IntN(3) > 0 {
				*bound = k[:len(k)-random.IntN(2)*random.IntN(len(k)+1)]
			}
		}
		want := slices.DeleteFunc(slices.Sorted(maps.Keys(model)), func(key string) bool { return !span.Contains([]byte(key)) })
		if span.Reverse {
			slices.Reverse(want)
		}
		got, err := collect(tree, span)
		require.NoError(t, err)
		require.True(t, slices.Equal(want, got), "round %d: %d keys, not %d", round, len(got), len(want))
		if round%7 == 0 {
			tree, err = Load(tree.Save())
			require.NoError(t, err)
		}
	}
	for key := range model {
		require.NoError(t, tree.change([]byte(key), false))
	}
	require.Zero(t, tree.Bytes())
}

func collect(tree *Tree, span keyspan.Span) (all []string, err error) {
	err = tree.Each(span, func(key []byte) error {
		all = append(all, string(key))
		return nil
	})
	return all, err
}

func TestNoOrderLeavesPagesEmpty(t *testing.T) {
	const n, entrySize = 40_000, 16 + slotSize - headSize
	keys := make([][]byte, n)
	for i := range keys {
		keys[i] = shapes["random"](uint64(i))
	}
	slices.SortFunc(keys, bytes.Compare)
	shuffled := rand.New(rand.NewPCG(1, 1)).Perm(n)
	orders := map[string]struct {
		nth  func(i int) int
		fill float64
	}{
		"ascending":       {func(i int) int { return i }, 0.85},
		"descending":      {func(i int) int { return n - 1 - i }, 0.85},
		"inwards":         {func(i int) int { return []int{i / 2, n - 1 - i/2}[i%2] }, 0.6},
		"ten streams":     {func(i int) int { return i%10*(n/10) + i/10 }, 0.75},
		"backward blocks": {func(i int) int { return i/200*200 + 199 - i%200 }, 0.5},
		"random":          {func(i int) int { return shuffled[i] }, 0.62},
	}
	for name, order := range orders {
		tree, _ := newTree(t)
		fill := func() float64 { return float64(tree.Len()*entrySize) / float64(tree.Bytes()) }
		for i := range n {
			require.NoError(t, tree.change(keys[order.nth(i)], true))
		}
		t.Log(name, fill())
		require.Greater(t, fill(), order.fill, name)
		for i := range n {
			if i%20 > 0 {
				require.NoError(t, tree.change(keys[order.nth(i)], false))
			}
		}
		require.Greater(t, fill(), 0.33, "%s, thinned out", name)
		require.NoError(t, tree.Verify())
	}
}

func TestAQueueReusesItsPages(t *testing.T) {
	tree, _ := newTree(t)
	for i := range uint64(50_000) {
		require.NoError(t, tree.change(shapes["text"](3*(i+1000)), true))
		require.NoError(t, tree.change(shapes["text"](3*i), false))
	}
	require.Less(t, tree.pages.Len(), uint64(12))
}

func TestFramesBoundsWhatChangesTake(t *testing.T) {
	for name, key := range shapes {
		tree, file := newTree(t)
		next := uint64(0)
		for _, changes := range []uint64{1, 3000, 1, 10, 1000} {
			var keys [][]byte
			for ; len(keys) < int(changes); next++ {
				keys = append(keys, key(next))
			}
			before, bound := file.DirtyBytes(), tree.Frames(changes, uint64(len(bytes.Join(keys, nil))))
			for _, key := range keys {
				require.NoError(t, tree.Insert(Hint{}, key))
			}
			require.LessOrEqual(t, file.DirtyBytes()-before, int64(bound)*pagefile.PageSize, name)
		}
	}
}

// useDamaged overwrites some bytes of a page, and then uses all of the tree.
func useDamaged(t *testing.T, shape, number uint8, offset uint16, damage []byte) {
	key := shapes[slices.Sorted(maps.Keys(shapes))[int(shape)%len(shapes)]]
	tree, _ := newTree(t)
	keys := uint64(0)
	for ; tree.pages.Len() < 8; keys++ {
		require.NoError(t, tree.change(key(2*keys), true))
	}
	if page, err := tree.writablePage(uint32(number % 8)); err == nil {
		copy(page[offset%pagefile.PageSize:], damage)
	}
	_, forwards := collect(tree, keyspan.Span{From: key(10)})
	_, backwards := collect(tree, keyspan.Span{Reverse: true})
	verdict := tree.Verify()
	var err error
	for i := uint64(0); i < 4*keys && err == nil; i++ {
		err = tree.change(key(i%(2*keys)), i < 2*keys)
	}
	for _, err := range []error{verdict, forwards, backwards, err} {
		require.True(t, err == nil || fault.IsInIndex(err), "%v", err)
	}
	if verdict == nil {
		require.NoError(t, forwards)
		require.NoError(t, backwards)
	}
}

func TestADamagedPageGivesNoPanic(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range 200 {
		damage := binary.LittleEndian.AppendUint64(nil, random.Uint64()>>random.IntN(64))[:1+random.IntN(8)]
		offset := []int{random.IntN(40), random.IntN(pagefile.PageSize), pagefile.PageSize - 1 - random.IntN(40)}[i%3]
		useDamaged(t, uint8(i), uint8(random.Uint32()), uint16(offset), damage)
	}
}

func TestAPageOfZerosIsDamage(t *testing.T) {
	tree, _ := newTree(t)
	require.NoError(t, tree.change([]byte("key"), true))
	page, _ := tree.writablePage(tree.root)
	clear(page)
	_, err := collect(tree, keyspan.Span{})
	for _, err := range []error{err, tree.Verify(), tree.change(nil, true), tree.change(nil, false)} {
		require.True(t, fault.IsInIndex(err), "%v", err)
	}
}

func FuzzDamagedPage(f *testing.F) {
	f.Add(uint8(0), uint8(1), uint16(2), []byte{1})
	f.Add(uint8(2), uint8(0), uint16(8), bytes.Repeat([]byte{0xFF}, 64))
	f.Fuzz(useDamaged)
}

func BenchmarkInsert(b *testing.B) {
	const keys = 2_000_000
	random, key := rand.NewPCG(1, 1), make([]byte, 16)
	var tree *Tree
	for i := range b.N {
		if i%keys == 0 {
			tree, _ = newTree(b)
		}
		binary.LittleEndian.PutUint64(key, random.Uint64())
		if err := tree.change(key, true); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(tree.Bytes())/float64(tree.Len()), "B/key")
}
