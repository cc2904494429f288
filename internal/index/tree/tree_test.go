package tree

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/base/steps"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/memory"
)

func newFolder() *indexfile.Folder { return &indexfile.Folder{Memory: memory.Unlimited()} }

func write(t testing.TB, m *Merge, revise Revise) {
	require.NoError(t, m.Write(context.Background(), m.tree.files.CreatePrivate(m.Size()), 1, revise))
}

func complete(t testing.TB, m *Merge, revise Revise) {
	write(t, m, revise)
	m.Finish()
	m.Release()
}

func numbered(i int) []byte { return fmt.Appendf(nil, "%06d", i) }

// filledTree has so many numbered keys in its file, each with its number plus one.
func filledTree(t testing.TB, keys int) *Tree {
	tree := New(newFolder())
	for i := range keys {
		tree.Insert(numbered(i), uint64(i+1))
	}
	complete(t, tree.BeginMerge(), nil)
	return tree
}

// model is a tree, and the map that it must agree with.
type model struct {
	*Tree
	t        *testing.T
	random   *rand.Rand
	universe []string // the keys that may occur, in order
	hints    map[string]uint64
}

// newUniverse has the empty key, keys that are prefixes of others, and some keys of up to the longest length.
func newUniverse(random *rand.Rand, keys, longest int) []string {
	universe := []string{"", "\x00", "\x00\x00", "\xff", strings.Repeat("\xff", longest)}
	for range keys {
		key := fmt.Sprint(random.IntN(10 * keys))
		switch padding := strings.Repeat("5", random.IntN(longest-len(key))); random.IntN(4) {
		case 0:
			key = padding + key
		case 1:
			key += padding
		}
		universe = append(universe, key)
	}
	slices.Sort(universe)
	return slices.Compact(universe)
}

func (m *model) bound() []byte {
	switch key := m.universe[m.random.IntN(len(m.universe))]; m.random.IntN(8) {
	case 0:
		return nil
	case 1:
		return []byte{}
	case 2:
		return []byte(key + "\x00")
	default:
		return []byte(key)
	}
}

// change changes a run of neighbours, as queues and range deletes do.
func (m *model) change() {
	run := m.universe[m.random.IntN(len(m.universe)):]
	run = run[:1+m.random.IntN(min(len(run), len(m.universe)/4))]
	switch kind := m.random.IntN(8); {
	case kind < 5:
		for _, i := range m.random.Perm(len(run)) {
			if m.hints[run[i]] == 0 {
				m.hints[run[i]] = 1 + m.random.Uint64N(1<<62)
				m.Insert([]byte(run[i]), m.hints[run[i]])
			}
		}
	case kind < 7:
		for _, key := range run {
			if m.hints[key] != 0 {
				delete(m.hints, key)
				m.Delete([]byte(key))
			}
		}
	default:
		span := keyspan.Span{From: []byte(run[0]), To: []byte(run[len(run)-1])}
		if m.random.IntN(4) == 0 {
			span = keyspan.Span{From: m.bound(), To: m.bound()}
		}
		if span.Contains([]byte(run[0])) {
			m.BeginClearing([]byte(run[0]))
		}
		m.Clear(span)
		maps.DeleteFunc(m.hints, func(key string, _ uint64) bool { return span.Contains([]byte(key)) })
	}
}

// check reads the whole of a tree, and some spans, both ways.
func (m *model) check(tree *Tree) {
	m.t.Helper()
	for _, span := range []keyspan.Span{{From: m.bound(), To: m.bound()}, {}, {From: m.bound(), To: m.bound()}} {
		want := slices.DeleteFunc(slices.Clone(m.universe), func(key string) bool {
			return key < string(span.From) || span.To != nil && key >= string(span.To) || m.hints[key] == 0
		})
		for _, span.Reverse = range []bool{false, true} {
			found := 0
			require.NoError(m.t, tree.Visit(span, func(key []byte, hint uint64) bool {
				if found == len(want) || string(key) != want[found] || hint != m.hints[want[found]] {
					m.t.Fatalf("key %d from %.20q to %.20q, reverse %v, is %.20q with the hint %d", found, span.From, span.To, span.Reverse, key, hint)
				}
				found++
				return true
			}))
			require.Equal(m.t, len(want), found)
			slices.Reverse(want)
		}
	}
}

// The replica is given only the journal, and merges at other times.
func TestTreeAndItsJournalAgreeWithAMap(t *testing.T) {
	shapes := []struct{ keys, longest int }{{20, 10}, {1500, 12}, {500, 900}, {60, 65535}}
	for seed := range uint64(2 * len(shapes)) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random, shape, files := rand.New(rand.NewPCG(seed, 0)), shapes[int(seed)%len(shapes)], newFolder()
			m := &model{New(files), t, random, newUniverse(random, shape.keys, shape.longest), map[string]uint64{}}
			replica := New(files)
			var merge *Merge
			for range 100 {
				m.Journal = new(Journal)
				m.change()
				require.True(t, m.Journal.Replay(replica))
				switch chance := random.IntN(16); {
				case chance == 0:
					complete(t, replica.BeginMerge(), nil)
				case chance < 4 && merge == nil:
					merge = m.BeginMerge()
				case chance < 4:
					write(t, merge, nil)
					merge.Abandon()
					complete(t, merge, nil)
					merge = nil
				}
				m.check(m.Tree)
				m.check(replica)
			}
			m.Close()
			replica.Close()
			held, _ := files.Memory.Usage()
			require.Zero(t, held)
		})
	}
}

func TestMergeRevisesHintsAndDropsKeys(t *testing.T) {
	tree := filledTree(t, 30_000)
	complete(t, tree.BeginMerge(), func(_ [][]byte, hints []uint64) error {
		for i := range hints {
			hints[i] %= 3
		}
		return nil
	})
	_, layout := tree.File()
	require.EqualValues(t, 20_000, layout.Keys)
	require.EqualValues(t, 3, layout.Height)
	i := 0
	require.NoError(t, tree.Visit(keyspan.Span{}, func(key []byte, hint uint64) bool {
		if !bytes.Equal(numbered(i/2*3+i%2), key) || hint != uint64(i%2+1) {
			t.Fatalf("key %d is %s, with the hint %d", i, key, hint)
		}
		i++
		return true
	}))
	require.Equal(t, 20_000, i)
}

func TestEachLetsItsVisitDelete(t *testing.T) {
	tree, visited := filledTree(t, 1000), 0
	require.NoError(t, tree.Each(keyspan.Span{Reverse: true}, func(key []byte) error {
		visited++
		require.Equal(t, numbered(1000-visited), key)
		tree.Delete(key)
		return nil
	}))
	require.Equal(t, 1000, visited)
}

func TestTakingTheHeadOfAQueueCostsTheSameHoweverManyHaveGone(t *testing.T) {
	const keys = 4000
	for _, reverse := range []bool{false, true} {
		tree := filledTree(t, keys)
		var head keyspan.List
		taken := steps.During(func() {
			for i := range keys {
				if i == keys/2 {
					tree.BeginMerge()
				}
				require.NoError(t, tree.Read(&head, keyspan.Span{Reverse: reverse}, 1))
				tree.Delete(head.Last())
			}
		})
		require.Greater(t, taken, int64(keys))
		require.Less(t, taken, int64(keys*4*gapRun))
	}
}

func TestEveryChangedByteOfAFileIsNoticed(t *testing.T) {
	data, layout := filledTree(t, 300).File()
	for at := range data.Bytes {
		data.Bytes[at] ^= 1 << (at % 8)
		tree, err := Load(newFolder(), data, layout)
		require.NoError(t, err)
		err = tree.Visit(keyspan.Span{}, func([]byte, uint64) bool { return true })
		require.True(t, fault.IsInIndex(err), "byte %d: %v", at, err)
		data.Bytes[at] ^= 1 << (at % 8)
	}
}

func TestHasFindsOnlyTheKeyItself(t *testing.T) {
	tree := New(&indexfile.Folder{Memory: memory.Unlimited()})
	defer tree.Close()
	for _, key := range []string{"", "a\x00", "b", "gone"} {
		tree.Insert([]byte(key), 1)
	}
	tree.Delete([]byte("gone"))
	for key, want := range map[string]bool{"": true, "a": false, "a\x00": true, "b": true, "b\x00": false, "gone": false} {
		has, err := tree.Has([]byte(key))
		require.NoError(t, err)
		require.Equal(t, want, has, "%q", key)
	}
}
