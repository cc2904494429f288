package hash

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
)

var ctx = context.Background()

// model is an index, and the map that it must agree with.
type model struct {
	*Index
	t         *testing.T
	random    *rand.Rand
	locations map[string]uint64
	keys      []string // by location, dead ones too
}

// newModel has a window of a few pages, so that a merge takes several.
func newModel(t *testing.T, function hashing.Function, seed byte) *model {
	source := rand.NewChaCha8([32]byte{seed})
	dir := vfs.Dir{FS: simdisk.New(1), Path: "/"}
	budget := memory.NewBudget(memory.Config{Limit: 16 * 8 * PageSize, Folders: []vfs.Dir{dir}, Random: source})
	hasher, err := hashing.New(function, hashing.WithRandom(source))
	require.NoError(t, err)
	m := &model{t: t, random: rand.New(source), locations: map[string]uint64{}, keys: []string{""}}
	m.Index = New(hasher, Config{
		MaxLoad: 0.9, MinChanges: 100, MaxChanges: 1000,
		Files: &indexfile.Folder{Dir: dir, Memory: budget}, Readers: noReaders{}, Random: source,
	})
	t.Cleanup(func() {
		m.Close()
		held, spilled := budget.Usage()
		require.Zero(t, held|spilled, "memory is left in use")
	})
	return m
}

// forEachFunction names the function and the seed of a failure.
func forEachFunction(t *testing.T, test func(*testing.T, *model)) {
	for seed, function := range hashing.Functions() {
		t.Run(fmt.Sprint(function, "/seed ", seed), func(t *testing.T) { test(t, newModel(t, function, byte(seed))) })
	}
}

// modelKey gives each four keys one sum of their words, and so one code under most functions.
func modelKey(i int) string { return fmt.Sprintf("%07d%d-------%d", i/4, i%4, 3-i%4) }

// change makes so many changes among so many keys. A quarter are removals.
func (m *model) change(changes, keys int) {
	for range changes {
		key, location := modelKey(m.random.IntN(keys)), uint64(len(m.keys))
		if m.locations[key] != 0 && m.random.IntN(4) == 0 {
			location = 0
		}
		m.set(key, location)
	}
}

func (m *model) set(key string, location uint64) {
	home := m.Home([]byte(key))
	m.Prepare(home)
	if err := m.Change(home, []byte(key), m.locations[key], location); err != nil {
		m.t.Fatal(err)
	}
	m.locations[key], m.keys = location, append(m.keys, key)
	if location == 0 {
		delete(m.locations, key)
	}
}

func (m *model) voidSpan(start, end uint64) {
	before := len(m.locations)
	maps.DeleteFunc(m.locations, func(_ string, location uint64) bool { return start <= location && location < end })
	m.Void(start, end, uint64(before-len(m.locations)))
}

func (m *model) check() { m.t.Helper(); m.checkIndex(m.Index) }

// checkIndex asks for the code of every key that there has ever been.
func (m *model) checkIndex(x *Index) {
	m.t.Helper()
	want := map[uint64][]uint64{}
	for _, key := range m.keys {
		want[x.Hasher().Code([]byte(key))] = nil
	}
	for key, location := range m.locations {
		code := x.Hasher().Code([]byte(key))
		want[code] = append(want[code], location)
	}
	for code, locations := range want {
		all, err := x.HomeOf(code).AppendCandidates(nil, false)
		first, firstErr := x.HomeOf(code).AppendCandidates(nil, true)
		slices.Sort(all)
		slices.Sort(locations)
		firstIsRight := len(first) == min(len(all), 1) && (len(first) == 0 || slices.Contains(all, first[0]))
		if err != nil || firstErr != nil || !slices.Equal(all, locations) || !firstIsRight {
			m.t.Fatalf("code %x has %v (%v), and first %v (%v); want %v", code, all, err, first, firstErr, locations)
		}
	}
	slots, err := x.Verify(ctx, func(err error) { m.t.Error(err) })
	require.NoError(m.t, err)
	require.EqualValues(m.t, len(m.locations), slots)
	require.EqualValues(m.t, len(m.locations), x.Len())
}

func (m *model) write(merge *Merge) {
	require.NoError(m.t, merge.Write(ctx, m.config.Files.CreatePrivate(merge.Size()), m.random.Uint32()))
}

// complete takes the steps of a merge after the first.
func (m *model) complete(merge *Merge) {
	m.write(merge)
	merge.Finish()
	require.NoError(m.t, merge.Release())
}

func (m *model) merge() { m.complete(m.BeginMerge(true)) }

// storedKeys is the Keys of a model.
type storedKeys struct {
	keys  []string
	walks bool
}

func (storedKeys) Address(uint64) *byte { return nil }

func (s storedKeys) KeyAt(location uint64) ([]byte, error) { return []byte(s.keys[location]), nil }

func (s storedKeys) Walk(_ uint64, visit func(keys [][]byte, locations []uint64) error) (walked bool, err error) {
	for location := 1; s.walks && location < len(s.keys) && err == nil; location++ {
		err = visit([][]byte{[]byte(s.keys[location])}, []uint64{uint64(location)})
	}
	return s.walks, err
}
