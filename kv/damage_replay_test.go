package kv

import (
	"errors"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
)

// The checkpoint is of the middle of a round: it has seen a key's new value, and not the copy
// of the old one, which lies before it.
func TestReplayedCopyDoesNotReplaceANewerValue(t *testing.T) {
	var duringSync func()
	f := newFixture(t, Options{Sync: SyncNever}, noBackground, func(env *engine.Env) { env.FS = slowSyncs{env.FS, &duringSync} })
	f.fill(0, 10, 0)
	f.fill(0, 1, 0)
	var stored map[string][]byte
	duringSync = func() { // of the survivors
		duringSync = nil
		require.NoError(t, errors.Join(f.Put(key(5), value(5, 1)), f.store().Checkpoints.Run(ctx, checkpoint.Journalled)))
		stored = folderFiles(t, f.dir)
		maps.DeleteFunc(stored, func(name string, _ []byte) bool { return !strings.HasPrefix(name, "index") })
	}
	require.NoError(t, f.store().CompactLog(ctx, nil))
	want, files := contents(t, f), folderFiles(t, f.dir)
	require.NoError(t, f.Close())
	maps.Copy(files, stored)
	writeFolder(t, f.dir, files)
	f.open()
	require.Equal(t, want, contents(t, f))
}

// Nothing tells that the record expired, so it stays counted among those that do.
func TestReplacingADamagedRecordThatExpiresKeepsTheCheckpointSound(t *testing.T) {
	const keyLengthOffset = 9
	f := newFixture(t, Options{}, noBackground)
	f.damaged = true
	require.NoError(t, f.PutWithTTL(key(0), value(0, 0), time.Hour))
	f.reopen()
	flipOnDisk(t, f.dir, f.locate(key(0)), keyLengthOffset, 0)
	require.NoError(t, f.PutWithTTL(key(0), value(0, 1), time.Hour))
	f.reopen()
	requireValues(t, f.DB, 1, filled(0, 1, 1), "after the checkpoint")
}
