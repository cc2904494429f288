package hash

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/steps"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
)

func TestIndexAgreesWithAMapAtEveryStepOfAMerge(t *testing.T) {
	forEachFunction(t, func(t *testing.T, m *model) {
		sizes := map[uint64]bool{}
		for round, keys := range []int{10, 400, 3000, 3000} {
			m.change(keys, keys)
			merge := m.BeginMerge(round%2 == 0)
			m.change(50, keys)
			m.check()
			m.write(merge)
			merge.Abandon()
			m.change(50, keys)
			m.complete(merge)
			m.check()
			sizes[m.table.buckets] = true
		}
		require.Greater(t, len(sizes), 1)
		for _, key := range slices.Clone(m.keys) {
			if m.locations[key] != 0 {
				m.set(key, 0)
			}
		}
		m.merge()
		m.check()
		require.Nil(t, m.File())
	})
}

func TestMergeThatIsCancelledCanBeRepeated(t *testing.T) {
	m := newModel(t, hashing.Universal, 1)
	m.change(1000, 1000)
	merge := m.BeginMerge(false)
	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	require.ErrorIs(t, merge.Write(cancelled, m.config.Files.CreatePrivate(merge.Size()), 0), context.Canceled)
	m.complete(merge)
	m.check()
}

// The sizes go into partitions, between two of their sizes, and out again. One bucket overflows.
func TestMergeResizesATableWithPartitions(t *testing.T) {
	m := newModel(t, hashing.Universal, 1)
	const inEveryTable = 1 * 2 * 3 * 17 * shards // a multiple of each size below
	crowd := map[uint64]uint64{}
	for i := range uint64(3 * SlotsPerPage) {
		crowd[i*inEveryTable] = 1<<40 + i
		require.NoError(t, m.Change(m.HomeOf(i*inEveryTable), nil, 0, 1<<40+i))
	}
	for _, buckets := range []uint64{17, 2 * shards, 2 * shards, 3 * shards, shards, 51} {
		m.change(1000, 4000)
		merge := m.BeginMerge(false)
		merge.to = newTable(m.Hasher(), buckets)
		merge.to.keys = m.Len()
		m.complete(merge)
		require.GreaterOrEqual(t, m.table.overflowPages(), uint64(2))
		for code, location := range crowd {
			found, err := m.HomeOf(code).AppendCandidates(nil, false)
			require.NoError(t, err)
			require.Equal(t, []uint64{location}, found)
		}
	}
	for code, location := range crowd {
		require.NoError(t, m.Change(m.HomeOf(code), nil, location, 0))
	}
	m.check()
}

func TestAResizeReadsTheOldTableTwiceHoweverManyItsWindows(t *testing.T) {
	m := newModel(t, hashing.XXHash, 1)
	m.change(20_000, 1<<20)
	m.merge()
	oldPages := m.table.buckets
	m.change(20_000, 1<<20)
	require.EqualValues(t, 2*oldPages, steps.During(m.merge))
	m.check()
}

func TestVoidSlotsAreNeverFound(t *testing.T) {
	forEachFunction(t, func(t *testing.T, m *model) {
		m.change(400, 400)
		m.merge()
		m.change(200, 400)
		m.voidSpan(350, 450) // in the pages and in the changes
		m.voidSpan(100, 150)
		m.check()
		require.True(t, m.Backlog().Due)
		m.change(100, 400)
		merge := m.BeginMerge(false)
		m.voidSpan(200, 250) // as in a recovery whose merge has had to wait
		m.change(100, 400)
		m.complete(merge)
		m.check()
		m.merge()
		m.check()
		require.False(t, m.Backlog().Due)
	})
}

// A handle with less memory than the writer's merges where the writer did not.
func TestJournalGivesTheSameIndexWhereverItsReaderMerges(t *testing.T) {
	forEachFunction(t, func(t *testing.T, m *model) {
		replica := New(m.Hasher(), m.config)
		defer replica.Close()
		for range 12 {
			m.Journal = new(Journal)
			m.change(60, 200)
			require.NoError(t, m.Journal.Replay(replica))
			require.True(t, replica.ReadState(envelope.NewBody(m.AppendState(nil))))
			m.checkIndex(replica)
			switch m.random.IntN(3) {
			case 0:
				m.complete(replica.BeginMerge(false))
			case 1:
				m.merge()
			}
		}
	})
}

func TestTableIsLoadedAsItWasWritten(t *testing.T) {
	forEachFunction(t, func(t *testing.T, m *model) {
		m.change(600, 600)
		merge, name := m.BeginMerge(false), indexfile.Name(1, indexfile.Pages)
		require.NoError(t, merge.Write(ctx, m.config.Files.Create(name), 7))
		merge.Finish()
		require.NoError(t, merge.Release())
		description, err := merge.AppendTable(nil)
		require.NoError(t, err)
		loaded, err := Load(envelope.NewBody(description), name, m.config)
		require.NoError(t, err)
		defer loaded.Close()
		m.checkIndex(loaded)
	})
}

func TestRehashTakesInTheWritesBesideIt(t *testing.T) {
	forEachFunction(t, func(t *testing.T, m *model) {
		m.change(1200, 1200) // more than the second index keeps in memory
		for i, function := range []hashing.Function{hashing.Universal, m.Function()} {
			hasher, err := hashing.New(function, hashing.WithRandom(m.config.Random))
			require.NoError(t, err)
			m.Request(hasher)
			r, err := m.BeginRehash()
			require.NoError(t, err)
			merge := m.BeginMerge(false)
			m.change(100, 1200)
			m.complete(merge)
			require.NoError(t, r.Copy(ctx, storedKeys{m.keys, i == 0}))
			m.change(100, 1200)
			require.Equal(t, 200, r.TakeNotes())
			m.change(100, 1200)
			require.NoError(t, r.CatchUp(ctx))
			m.check()
			r.TakeNotes()
			require.NoError(t, r.Finish(ctx))
			r.Release()
			require.Same(t, hasher, m.Hasher())
			require.False(t, m.Stats().Rehashing)
			m.check()
		}
	})
}

func TestEveryChangedByteOfAPageIsNoticed(t *testing.T) {
	m := newModel(t, hashing.Universal, 1)
	m.change(100, 100)
	m.merge()
	for at := range m.table.pages {
		m.table.attach(m.table.file)
		m.table.pages[at] ^= 1 << (at % 8)
		_, err := m.Home(nil).AppendCandidates(nil, false)
		require.True(t, fault.IsInIndex(err), "byte %d: %v", at, err)
		m.table.pages[at] ^= 1 << (at % 8)
	}
}

// FuzzPage reads a bucket of three pages with sound checksums. Each ten bytes of the input are
// the number of a word, and its value.
func FuzzPage(f *testing.F) {
	edit := func(word uint16, value uint64) []byte {
		return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint16(nil, word), value)
	}
	const wordsPerPage, link = PageSize / 8, linkOffset / 8
	f.Add(edit(1, 0), uint64(0))
	f.Add(slices.Concat(edit(link, 1), edit(2*wordsPerPage+link, 0), edit(wordsPerPage+link, 1)), uint64(7))
	hasher, err := hashing.New(hashing.Universal, hashing.WithRandom(rand.NewChaCha8([32]byte{})))
	require.NoError(f, err)
	full := page(slices.Clone(blankPage))
	for i := uint64(1); place(full, Slot{i, i}); i++ {
	}
	f.Fuzz(func(t *testing.T, edits []byte, code uint64) {
		data := slices.Concat(full, full, blankPage)
		for ; len(edits) >= 10; edits = edits[10:] {
			copy(data[int(binary.LittleEndian.Uint16(edits))*8%len(data):], edits[2:10])
		}
		for number := range uint64(len(data) / PageSize) {
			data[number*PageSize:].seal(0, number)
		}
		table := newTable(hasher, 1)
		table.attach(&indexfile.File{Bytes: data})
		var all []Slot
		listErr := table.eachSlots(0, 1, func(_ uint64, slots []Slot) error {
			all = append(all, slots...)
			return nil
		})
		table.crowd(0)
		found, _, err := table.search(nil, 0, code, false)
		require.True(t, err == nil || fault.IsInIndex(err), err)
		for _, location := range found {
			require.True(t, listErr != nil || slices.Contains(all, Slot{code, location}), "a search finds a slot that a merge would not")
		}
	})
}
