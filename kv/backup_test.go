package kv

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/folder"
	"github.com/scatterkv/scatter/internal/engine/repair"
)

type writerFunc func([]byte) (int, error)

func (w writerFunc) Write(p []byte) (int, error) { return w(p) }

func TestBackupIsOfOneMomentAndRestores(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever, Hash: hashing.XXHash})
	f.fill(0, 6000, 0)
	require.NoError(t, f.PutWithTTL(key(0), value(0, 0), time.Hour))
	var stream bytes.Buffer
	require.NoError(t, f.Backup(ctx, writerFunc(func(p []byte) (int, error) {
		f.fill(0, 7000, stream.Len()) // while the backup is stalled
		require.NoError(t, f.Compact(ctx))
		return stream.Write(p)
	})))

	require.NoError(t, f.Close())
	f.dir, f.options.Hash = t.TempDir(), ""
	require.NoError(t, Restore(ctx, f.dir, &stream))
	f.open()
	require.Equal(t, filled(0, 6000, 0), contents(t, f))
	require.Equal(t, hashing.XXHash, f.Stats().Hash)
	left, err := f.TTL(key(0))
	require.NoError(t, err)
	require.Equal(t, time.Hour, left)
}

func smallBackup(t testing.TB) []byte {
	f := newFixture(t, Options{})
	f.fill(0, 3, 0)
	var stream bytes.Buffer
	require.NoError(t, f.Backup(ctx, &stream))
	return stream.Bytes()
}

func TestBackupHoldsNothingButTheData(t *testing.T) {
	require.Equal(t, smallBackup(t), smallBackup(t), "two stores differ only in their secrets and ids")
}

func TestRestoreRefusesABadStreamAndLeavesNothing(t *testing.T) {
	stream, env := smallBackup(t), newFixture(t, Options{}).env
	bad := [][]byte{append(bytes.Clone(stream), 0)}
	for i := range stream {
		bad = append(bad, stream[:i], flipped(stream, i, i%8))
	}
	empty := t.TempDir()
	for i, data := range bad {
		dir := []string{empty, filepath.Join(empty, "new")}[i%3%2]
		require.ErrorIs(t, repair.Restore(ctx, dir, bytes.NewReader(data), env), ErrCorrupt, "stream %d", i)
		require.Empty(t, folderFiles(t, empty))
	}

	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	require.ErrorIs(t, Restore(cancelled, empty, bytes.NewReader(stream)), context.Canceled)
	require.Empty(t, folderFiles(t, empty))
}

func TestRestoreRefusesAFolderThatIsNotEmpty(t *testing.T) {
	f := newFixture(t, Options{})
	require.NoError(t, f.Close())
	other := t.TempDir()
	writeFolder(t, other, map[string][]byte{"notes.txt": {1}, folder.IncompleteName: {1}})
	for _, dir := range []string{f.dir, other} {
		before := folderFiles(t, dir)
		require.ErrorIs(t, Restore(ctx, dir, bytes.NewReader(smallBackup(t))), fs.ErrExist)
		require.Equal(t, before, folderFiles(t, dir))
	}
}

func TestBackupReportsItsWritersError(t *testing.T) {
	f := newFixture(t, Options{})
	broken := errors.New("broken")
	require.ErrorIs(t, f.Backup(ctx, writerFunc(func([]byte) (int, error) { return 0, broken })), broken)
	require.Zero(t, f.Stats().PinnedViews)
}
