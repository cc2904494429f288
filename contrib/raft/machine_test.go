package scatterraft

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

func startMachine(t *testing.T, dir string) *machine {
	m, err := openMachine(dir, Options{})
	require.NoError(t, err)
	t.Cleanup(func() { _, _ = m.close() })
	return m
}

func applyPut(m *machine, index uint64, key string) error {
	c := command{operation: opPut, key: []byte(key), value: []byte("1")}
	return m.Apply(&raft.Log{Index: index, Data: c.encode()}).(result).err
}

func persist(t *testing.T, s raft.FSMSnapshot) []byte {
	defer s.Release()
	store := raft.NewInmemSnapshotStore()
	sink, err := store.Create(raft.SnapshotVersionMax, 1, 1, raft.Configuration{}, 0, nil)
	require.NoError(t, err)
	require.NoError(t, s.Persist(sink))
	_, stream, err := store.Open(sink.ID())
	require.NoError(t, err)
	data, err := io.ReadAll(stream)
	require.NoError(t, err)
	return data
}

func restore(m *machine, data []byte) error { return m.Restore(io.NopCloser(bytes.NewReader(data))) }

func TestHaltedMachineDoesNothingMore(t *testing.T) {
	m := startMachine(t, t.TempDir())
	require.NoError(t, applyPut(m, 1, "before"))
	failOnce(m, syscall.ENOSPC)
	assert.ErrorIs(t, applyPut(m, 2, "failed"), syscall.ENOSPC)
	assert.ErrorIs(t, applyPut(m, 3, "after"), syscall.ENOSPC, "though there is room again")
	read := m.Apply(&raft.Log{Index: 4, Data: command{operation: opGet, key: []byte("failed")}.encode()})
	assert.ErrorIs(t, read.(result).err, syscall.ENOSPC)
	_, err := m.Snapshot()
	assert.ErrorIs(t, err, syscall.ENOSPC)
	assert.Equal(t, map[string]string{"before": "1"}, contents(t, m))
}

// Raft would label such a snapshot with too low an index, and whoever restored it
// would apply the entries in between twice.
func TestNoSnapshotUntilTheReplayHasCaughtUp(t *testing.T) {
	dir := t.TempDir()
	m := startMachine(t, dir)
	require.NoError(t, applyPut(m, 1, "a"))
	require.NoError(t, applyPut(m, 2, "b"))
	_, err := m.close()
	require.NoError(t, err)

	m = startMachine(t, dir)
	require.NoError(t, applyPut(m, 1, "a"))
	_, err = m.Snapshot()
	assert.ErrorIs(t, err, raft.ErrNothingNewToSnapshot)
	require.NoError(t, applyPut(m, 2, "b"))
	s, err := m.Snapshot()
	require.NoError(t, err)
	s.Release()
}

func TestRestoreReplacesTheStateOrLeavesIt(t *testing.T) {
	m := startMachine(t, t.TempDir())
	require.NoError(t, applyPut(m, 1, "a"))
	s, err := m.Snapshot()
	require.NoError(t, err)
	require.NoError(t, applyPut(m, 2, "b"))
	data := persist(t, s)
	assert.Zero(t, m.state.db.Stats().PinnedViews)

	assert.ErrorIs(t, restore(m, data[:len(data)-1]), kv.ErrCorrupt)
	require.NoError(t, applyPut(m, 3, "c"))
	assert.Equal(t, map[string]string{"a": "1", "b": "1", "c": "1"}, contents(t, m))

	require.NoError(t, restore(m, data))
	require.NoError(t, applyPut(m, 2, "d"))
	assert.Equal(t, map[string]string{"a": "1", "d": "1"}, contents(t, m))
}

func TestFailedSwapHalts(t *testing.T) {
	m := startMachine(t, t.TempDir())
	s, err := m.Snapshot()
	require.NoError(t, err)
	require.NoError(t, os.MkdirAll(filepath.Join(m.dir, outgoingName, "in the way"), 0o700))
	err = restore(m, persist(t, s))
	require.ErrorContains(t, err, "the replica has stopped")
	assert.Equal(t, err, applyPut(m, 1, "a"))
}

func TestCrashAtEachStepOfARestore(t *testing.T) {
	// A node whose state is behind its snapshot, as when one has just arrived.
	dir := t.TempDir()
	n := startAlone(t, dir)
	put(t, n, "deleted", "1")
	require.NoError(t, n.Close())
	behind := copyFolder(t, filepath.Join(dir, stateName))
	n = startAlone(t, dir)
	require.NoError(t, n.Delete(background, []byte("deleted")))
	put(t, n, "kept", "1")
	future := n.Raft().Snapshot()
	require.NoError(t, future.Error())
	_, stream, err := future.Open()
	require.NoError(t, err)
	data, err := io.ReadAll(stream)
	require.NoError(t, err)
	require.NoError(t, stream.Close())
	require.NoError(t, n.Close())
	require.NoError(t, os.RemoveAll(filepath.Join(dir, stateName)))
	require.NoError(t, os.Rename(behind, filepath.Join(dir, stateName)))

	for done := range len(n.storage.machine.swapSteps()) + 1 {
		t.Run(fmt.Sprint("after ", done), func(t *testing.T) {
			m := startMachine(t, copyFolder(t, dir))
			require.NoError(t, m.build(bytes.NewReader(data)))
			for _, step := range m.swapSteps()[:done] {
				require.NoError(t, step())
			}
			_, err := m.close()
			require.NoError(t, err)
			for _, name := range []string{incomingName, outgoingName} { // caught half made, or half removed
				files, _ := filepath.Glob(filepath.Join(m.dir, name, "*"))
				for _, file := range files[:len(files)/2] {
					require.NoError(t, os.Remove(file))
				}
			}

			n := startAlone(t, m.dir)
			assert.Equal(t, map[string]string{"kept": "1"}, contents(t, n.storage.machine))
			assert.NoDirExists(t, filepath.Join(m.dir, incomingName))
			assert.NoDirExists(t, filepath.Join(m.dir, outgoingName))
		})
	}
}
