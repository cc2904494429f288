package kv

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/repair"
)

// backupChain makes a full backup of a store, and then increments.
type backupChain struct {
	parts   [][]byte
	version Version
}

func (c *backupChain) extend(t *testing.T, db *DB) []byte {
	t.Helper()
	s, err := db.Snapshot()
	require.NoError(t, err)
	defer s.Close()
	var part bytes.Buffer
	if len(c.parts) == 0 {
		require.NoError(t, s.Backup(ctx, &part))
	} else {
		require.NoError(t, s.BackupSince(ctx, &part, c.version))
	}
	c.parts, c.version = append(c.parts, part.Bytes()), s.Version()
	return part.Bytes()
}

func (c *backupChain) requireRestores(t *testing.T, f *fixture) {
	t.Helper()
	dir := t.TempDir()
	require.NoError(t, repair.Restore(ctx, dir, bytes.NewReader(slices.Concat(c.parts...)), f.env))
	restored, err := open(dir, nil, f.env)
	require.NoError(t, err)
	defer restored.Close()
	want, err := readPromisedState(f)
	require.NoError(t, err)
	require.NoError(t, holdsState(restored, want))
}

func TestAChainRestoresTheStoreAtEachIncrement(t *testing.T) {
	random := rand.New(rand.NewPCG(*crashSeed, 0))
	t.Log("-crash.seed", *crashSeed)
	f := newFixture(t, Options{Sync: SyncNever, KeepChanges: time.Hour, Ordered: true, Compress: true}, noBackground)
	f.fill(0, 500, 0)
	var chain backupChain
	for round := range 8 {
		chain.extend(t, []*DB{f.DB, f.reader()}[round%2])
		chain.requireRestores(t, f)
		for range random.IntN(3) * 100 {
			switch i := random.IntN(600); random.IntN(20) {
			case 0:
				require.NoError(t, f.DeleteRange(Span{From: key(i), To: key(i + 9)}))
			case 1, 2, 3:
				require.NoError(t, f.Delete(key(i)))
			case 4, 5, 6:
				require.NoError(t, f.PutWithTTL(key(i), nil, time.Duration(1+i%3)*time.Minute))
			default:
				require.NoError(t, f.Put(key(i), value(i, round)))
			}
		}
		f.advance(time.Minute)
		if round%3 == 1 {
			require.NoError(t, f.Compact(ctx))
			f.reopen()
		}
	}
}

func TestAnIncrementHoldsEachKeyOnceAsItsSnapshotHasIt(t *testing.T) {
	f := newFixture(t, keepingChanges, noBackground)
	f.fill(0, 1000, 0)
	var chain backupChain
	chain.extend(t, f.DB)
	for i := range 1000 {
		require.NoError(t, f.Put([]byte("hot"), value(i, 0)))
	}
	s, err := f.Snapshot()
	require.NoError(t, err)
	f.commitWords("hot=later other=later")
	require.NoError(t, f.Compact(ctx))
	var part bytes.Buffer
	require.NoError(t, s.BackupSince(ctx, &part, chain.version))
	require.Equal(t, 1, bytes.Count(part.Bytes(), []byte("hot")))
	require.Contains(t, part.String(), string(value(999, 0)))
	require.NotContains(t, part.String(), "later")

	require.ErrorIs(t, s.BackupSince(ctx, io.Discard, f.Version()), ErrChangesGone)
	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	require.ErrorIs(t, s.BackupSince(cancelled, io.Discard, chain.version), context.Canceled)
	require.NoError(t, s.Close())
	require.ErrorIs(t, s.BackupSince(ctx, io.Discard, s.Version()), ErrClosed)

	require.NoError(t, f.Put([]byte("large"), bytes.Repeat([]byte("large"), 1<<20)))
	chain.extend(t, f.DB)
	chain.requireRestores(t, f)
}

func TestAnIncrementNeedsTheChangesToHaveBeenKept(t *testing.T) {
	f := newFixture(t, Options{}, noBackground)
	var chain backupChain
	chain.extend(t, f.DB)
	for _, keep := range []time.Duration{0, time.Hour} {
		if f.options.KeepChanges = keep; keep > 0 {
			f.reopen()
		}
		s, err := f.Snapshot()
		require.NoError(t, err)
		var part bytes.Buffer
		require.ErrorIs(t, s.BackupSince(ctx, &part, chain.version), ErrChangesGone)
		require.Zero(t, part.Len())
		require.NoError(t, s.Close())
	}
}

func TestRestoreNamesThePartThatBreaksAChain(t *testing.T) {
	chainOf := func(f *fixture) [][]byte {
		var chain backupChain
		for i := range 4 {
			f.fill(i, i+2, i)
			require.NoError(t, f.Delete(key(i)))
			chain.extend(t, f.DB)
		}
		return chain.parts
	}
	// The stores' ids are fixed, since an error tells two random ones apart only nearly always.
	seeded := func(seed byte) func(*engine.Env) {
		return func(env *engine.Env) { env.Random = rand.NewChaCha8([32]byte{seed}) }
	}
	f := newFixture(t, keepingChanges, noBackground, seeded(1))
	p, foreign := chainOf(f), chainOf(newFixture(t, keepingChanges, noBackground, seeded(2)))
	empty := t.TempDir()
	restore := func(parts ...[]byte) error {
		err := repair.Restore(ctx, filepath.Join(empty, "new"), bytes.NewReader(slices.Concat(parts...)), f.env)
		require.ErrorIs(t, err, ErrCorrupt)
		require.Empty(t, folderFiles(t, empty))
		return err
	}
	for want, parts := range map[string][][]byte{
		"backup, offset 0: this is an increment":                   {p[1], p[0]},
		"part 3 of the backup, offset 0: an increment is missing":  {p[0], p[1], p[3]},
		"part 2 of the backup, offset 0: an increment is missing":  {p[0], p[2], p[1]},
		"part 4 of the backup, offset 0: this increment is repeat": {p[0], p[1], p[2], p[1]},
		"part 2 of the backup, offset 0: this increment is foreig": {p[0], foreign[1]},
		"part 3 of the backup, offset 0: this is a full backup":    {p[0], p[1], p[0]},
		"part 2 of the backup, offset 0: the full backup was made": {smallBackup(t), p[1]},
	} {
		require.ErrorContains(t, restore(parts...), want)
	}
	var later backupChain
	require.ErrorContains(t, restore(later.extend(t, f.DB), p[2]), "part 2 of the backup, offset 0: this increment is misplaced")
	const headerSize = 52
	require.ErrorContains(t, restore(p[0], p[1][:headerSize], p[2][headerSize:]), "part 2")
	for i := 1; i < len(p[1]); i += 3 {
		require.ErrorContains(t, restore(p[0], p[1][:i]), "part 2")
		require.ErrorContains(t, restore(p[0], flipped(p[1], i, i%8), p[2]), "part 2")
	}
}
