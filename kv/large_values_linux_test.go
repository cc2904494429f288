package kv

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime/debug"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/repair"
)

// anonymousBytes is the resident memory that no file backs.
func anonymousBytes() (int, error) {
	text, err := os.ReadFile("/proc/self/statm")
	var size, resident, shared int
	if err == nil {
		_, err = fmt.Sscan(string(text), &size, &resident, &shared)
	}
	return (resident - shared) * os.Getpagesize(), err
}

// peakGrowth returns the most that anonymousBytes was seen to have grown during the work.
func peakGrowth(t *testing.T, work func() error) int {
	debug.FreeOSMemory()
	before, err := anonymousBytes()
	require.NoError(t, err)
	done, peak := make(chan error, 1), before
	go func() { done <- work() }()
	for ended := false; !ended; {
		select {
		case err := <-done:
			require.NoError(t, err)
			ended = true
		case <-time.After(500 * time.Microsecond):
		}
		now, err := anonymousBytes()
		require.NoError(t, err)
		peak = max(peak, now)
	}
	return peak - before
}

func TestWorkOnLargeValuesHoldsAtMostOneCopy(t *testing.T) {
	if testing.Short() || os.Getpagesize() > 4096 {
		t.Skip("an emulator, the race detector or large pages would add to it")
	}
	const size, slack = 24 << 20, 10 << 20
	large := make([]byte, 0, size) // which shrinks by a quarter
	for piece := 0; len(large) < size; piece++ {
		large = append(append(large, noise(piece, 768)...), make([]byte, 256)...)
	}
	f := newFixture(t, Options{Sync: SyncNever}, noBackground, realSizes, func(env *engine.Env) { env.MemoryLimit = minMemoryLimit })
	holds := func(copies int, what string, work func() error) {
		t.Helper()
		growth := peakGrowth(t, work)
		t.Logf("%s: %d MiB", what, growth>>20)
		require.Less(t, growth, copies*size+slack, what)
	}
	reopenWith := func(options Options) {
		f.options = options
		f.reopen()
	}
	// The store is copied in both ways. Only compressing the value for the copy takes memory.
	copyAndCheck := func(copies int) {
		dir := t.TempDir()
		file, err := os.Create(filepath.Join(dir, "backup"))
		require.NoError(t, err)
		defer file.Close()
		holds(0, "Backup", func() error { return f.Backup(ctx, file) })
		holds(0, "Check", func() error { _, err := check(ctx, f.dir, f.env); return err })
		_, err = file.Seek(0, io.SeekStart)
		require.NoError(t, errors.Join(err, f.Close()))
		restored, repaired := filepath.Join(dir, "restored"), filepath.Join(dir, "repaired")
		holds(copies, "Restore", func() error { return repair.Restore(ctx, restored, file, f.env) })
		holds(copies, "Repair", func() error { _, err := repairInto(ctx, f.dir, repaired, f.env); return err })
		for _, f.dir = range []string{restored, repaired} {
			f.reopen()
			got, err := f.Get(key(0))
			require.NoError(t, err)
			require.True(t, bytes.Equal(large, got))
		}
	}
	compact := func() error { return f.Compact(ctx) }

	holds(0, "Put", func() error { return f.Put(key(0), large) })
	holds(1, "Batch", func() error {
		var b Batch
		b.Put(key(0), large)
		for i := range 20 {
			b.Put(key(1), large[:i<<10])
		}
		return f.Apply(&b)
	})
	holds(0, "Compact", compact)
	copyAndCheck(0)

	reopenWith(compressed)
	holds(0, "Compact that compresses", compact)
	require.Less(t, f.storedSize(0), size*7/8)
	holds(1, "Puts that compress", func() error { return errors.Join(f.Put(key(0), large), f.Put(key(0), large)) })
	holds(0, "Compact of compressed values", compact)
	copyAndCheck(1)

	reopenWith(Options{Sync: SyncNever, DropCompression: true})
	holds(0, "Compact that decompresses", compact)
	require.Greater(t, f.storedSize(0), size)
}
