package kv

import (
	"bytes"
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
)

func TestSettingsSurviveARehashABackupAndARepair(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever})
	require.NoError(t, f.current.Load().State.Log().SetSettings([]byte("universal order compress")))
	require.NoError(t, f.Close())
	f.open()
	f.fill(0, 10, 0)
	require.NoError(t, f.Rehash(ctx, hashing.BoundaryFolding))
	var stream bytes.Buffer
	require.NoError(t, f.Backup(ctx, &stream))
	require.NoError(t, f.Close())

	restored, repaired := t.TempDir(), t.TempDir()
	require.NoError(t, Restore(ctx, restored, &stream))
	_, err := Repair(ctx, f.dir, repaired)
	require.NoError(t, err)
	for _, f.dir = range []string{f.dir, restored, repaired} {
		f.open()
		require.Equal(t, "boundary-folding order compress", string(f.current.Load().State.Log().Settings()))
		require.Equal(t, filled(0, 10, 0), contents(t, f))
		require.NoError(t, f.Close())
	}
}

func TestAnUnknownSettingIsRefusedByName(t *testing.T) {
	f := newFixture(t, Options{})
	log := f.current.Load().State.Log()
	require.NoError(t, log.SetSettings([]byte("universal encrypt")))
	var stream bytes.Buffer
	require.NoError(t, f.Backup(ctx, &stream))
	_, openErr := Open(f.dir, &Options{ReadOnly: true})
	for _, err := range []error{openErr, Restore(ctx, t.TempDir(), &stream)} {
		require.ErrorIs(t, err, errors.ErrUnsupported)
		require.ErrorContains(t, err, `option "encrypt"`)
	}
	require.NoError(t, log.SetSettings([]byte("universal")))
}
