package kv

import (
	"context"
	"errors"
	"maps"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine/compress/codec"
)

// Two copies of a store go their own ways, so that each fills the same slot with a dictionary of
// the same serial. Each is then copied over the other: in one of the two, the stray sorts last.
func TestAStrayDictionaryHidesNoOther(t *testing.T) {
	f := newFixture(t, compressed, noBackground)
	require.NoError(t, f.Close())
	origin := folderFiles(t, f.dir)
	var copies [2]map[string][]byte
	var wants [2]map[string]string
	for i := range copies {
		writeFolder(t, f.dir, origin)
		f.open()
		wants[i] = f.putProse(0, 15, i)
		require.NoError(t, errors.Join(f.Compact(ctx), f.Close()))
		copies[i] = folderFiles(t, f.dir)
	}
	for i, want := range wants {
		files, own, strays := maps.Clone(copies[i]), dictionaryFiles(copies[i]), dictionaryFiles(copies[1-i])
		require.NotEqual(t, own, strays)
		files[strays[0]] = copies[1-i][strays[0]] // that its twin is missing is no damage
		writeFolder(t, f.dir, files)

		f.check()
		reader := f.reader()
		require.Equal(t, want, contents(t, reader))
		require.NoError(t, reader.Close())
		report, err := repairInto(ctx, f.dir, filepath.Join(t.TempDir(), "repaired"), f.env)
		require.NoError(t, err)
		require.Empty(t, report.Problems)
		require.EqualValues(t, len(want), report.Keys)

		f.open()
		require.Equal(t, want, contents(t, f))
		require.NoError(t, f.Put(key(99), prose(i, 99)))
		require.Less(t, f.storedSize(99), 60, "new values take the dictionary that is in use")
		require.NoError(t, f.Close())
		require.Equal(t, own, dictionaryFiles(folderFiles(t, f.dir)))
	}
}

func TestCompactCompressesAfterCancelledOnesHaveTakenEverySlot(t *testing.T) {
	var cancel context.CancelFunc = func() {}
	options := compressed
	options.Logger = loggerOf(func(line string) {
		if strings.Contains(line, "learnt a dictionary") {
			cancel()
		}
	})
	f := newFixture(t, options, noBackground)
	want := f.putProse(0, 100, 1)
	for i := 100; f.Stats().Dictionaries < codec.Slots-1; i++ {
		require.Less(t, i, 200)
		var cancelled context.Context
		cancelled, cancel = context.WithCancel(ctx)
		require.ErrorIs(t, f.Compact(cancelled), context.Canceled)
		cancel()
		maps.Copy(want, f.putProse(i, i+1, 1)) // which keeps the new dictionary in use
	}
	require.NoError(t, f.Compact(ctx))
	require.EqualValues(t, 1, f.Stats().Dictionaries)
	require.Less(t, f.storedSize(0), 60)
	require.Equal(t, want, contents(t, f))
}
