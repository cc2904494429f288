package scatterraft

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

func swap(t *testing.T, n *Node, key, old, new string) bool {
	t.Helper()
	swapped, err := n.CompareAndSwap(background, []byte(key), []byte(old), []byte(new))
	require.NoError(t, err)
	return swapped
}

func TestOperations(t *testing.T) {
	n := startAlone(t, t.TempDir())
	assert.False(t, swap(t, n, "", "", "1"), "an absent key is not an empty value")
	put(t, n, "", "")
	value, err := n.Get(background, nil)
	require.NoError(t, err)
	assert.Equal(t, []byte{}, value)
	assert.True(t, swap(t, n, "", "", "1"))
	assert.False(t, swap(t, n, "", "", "2"))
	require.NoError(t, n.Delete(background, nil))
	for _, key := range []string{"", progressKey} {
		_, err = n.Get(background, []byte(key))
		assert.ErrorIs(t, err, kv.ErrNotFound)
	}

	require.NoError(t, n.Close())
	assert.ErrorIs(t, n.Put(background, nil, nil), raft.ErrRaftShutdown)
	assert.NoError(t, n.Close())
}

func TestRefusedCallsNeverReachTheLog(t *testing.T) {
	n := startAlone(t, t.TempDir())
	big := make([]byte, maxCommandSize)
	require.NoError(t, n.Put(background, big[:maxKeySize], big[maxKeySize:]))
	last := n.Raft().LastIndex()

	assert.ErrorIs(t, n.Delete(background, big[:maxKeySize+1]), kv.ErrTooLarge)
	assert.ErrorIs(t, n.Put(background, big[:1], big), kv.ErrTooLarge)
	_, err := n.CompareAndSwap(background, nil, big, big[:1])
	assert.ErrorIs(t, err, kv.ErrTooLarge)
	cancelled, cancel := context.WithCancel(background)
	cancel()
	assert.ErrorIs(t, n.Put(cancelled, nil, nil), context.Canceled)
	assert.Equal(t, last, n.Raft().LastIndex())
}

func TestForeignEntryIsRefusedButUnknownOperationHalts(t *testing.T) {
	n := startAlone(t, t.TempDir())
	whole := command{operation: opSwap, key: []byte("key"), old: []byte("old")}.encode()
	for size := range whole {
		future := n.Raft().Apply(whole[:size], 0)
		require.NoError(t, future.Error())
		assert.ErrorIs(t, future.Response().(result).err, errNoCommand)
	}
	put(t, n, "still", "running")

	assert.ErrorIs(t, n.propose(background, command{operation: 200}).err, errors.ErrUnsupported)
	<-n.Done()
	assert.ErrorIs(t, n.Close(), errors.ErrUnsupported)
}

// The first swap fails and the second succeeds. Run again on their own result, the
// first would succeed and leave "twice". The put before them would hide that, by
// setting the key back, so the start value comes from a snapshot or is planted.
func TestReplayAppliesNothingTwice(t *testing.T) {
	for name, start := range map[string]func(t *testing.T, n *Node){
		"without a snapshot": func(t *testing.T, n *Node) {
			require.NoError(t, n.storage.machine.state.db.Put([]byte("key"), []byte("start")))
		},
		"with a snapshot": func(t *testing.T, n *Node) {
			put(t, n, "key", "start")
			require.NoError(t, n.Raft().Snapshot().Error())
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			n := startAlone(t, dir)
			start(t, n)
			require.False(t, swap(t, n, "key", "once", "twice"))
			require.True(t, swap(t, n, "key", "start", "once"))
			for range 2 {
				require.NoError(t, n.Close())
				n = startAlone(t, dir)
				assert.Equal(t, map[string]string{"key": "once"}, contents(t, n.storage.machine))
			}
		})
	}
}

func TestStateThatIsBehindOrMissingIsMadeAgain(t *testing.T) {
	for _, withSnapshot := range []bool{false, true} {
		dir := t.TempDir()
		state := filepath.Join(dir, stateName)
		n := startAlone(t, dir)
		put(t, n, "key", "start")
		require.False(t, swap(t, n, "key", "once", "twice"))
		require.NoError(t, n.Close())
		behind := copyFolder(t, state) // as after a power cut

		n = startAlone(t, dir)
		require.True(t, swap(t, n, "key", "start", "once"))
		if withSnapshot {
			require.NoError(t, n.Raft().Snapshot().Error())
		}
		put(t, n, "later", "1")
		for _, replacement := range []string{behind, t.TempDir()} {
			require.NoError(t, n.Close())
			require.NoError(t, os.RemoveAll(state))
			require.NoError(t, os.Rename(replacement, state))
			n = startAlone(t, dir)
			assert.Equal(t, map[string]string{"key": "once", "later": "1"}, contents(t, n.storage.machine))
		}
	}
}

func TestLeaderWithFullDiskStopsAndGoesOn(t *testing.T) {
	dir := t.TempDir()
	n := startAlone(t, dir)
	failOnce(n.storage.machine, syscall.ENOSPC)
	assert.ErrorIs(t, n.Put(background, []byte("key"), []byte("committed")), syscall.ENOSPC)
	<-n.Done()
	assert.Equal(t, raft.Shutdown, n.Raft().State())
	_, err := n.Get(background, []byte("key"))
	assert.ErrorIs(t, err, syscall.ENOSPC)
	assert.ErrorIs(t, n.Close(), syscall.ENOSPC)

	n = startAlone(t, dir)
	assert.Equal(t, map[string]string{"key": "committed"}, contents(t, n.storage.machine))
}

// The old state's index is far past the new cluster's, whose writes are no replays.
func TestBackupOfAStateSeedsAnotherCluster(t *testing.T) {
	old := startAlone(t, t.TempDir())
	for range 30 {
		put(t, old, "old", "1")
	}
	var backup bytes.Buffer
	require.NoError(t, old.storage.machine.state.db.Backup(background, &backup))

	dir := t.TempDir()
	n := startAlone(t, dir)
	put(t, n, "discarded", "1")
	meta := &raft.SnapshotMeta{Version: raft.SnapshotVersionMax, Size: int64(backup.Len())}
	require.NoError(t, n.Raft().Restore(meta, &backup, 0))
	require.NoError(t, n.Close())
	n = startAlone(t, dir)
	put(t, n, "new", "1")
	assert.Equal(t, map[string]string{"old": "1", "new": "1"}, contents(t, n.storage.machine))
}

func TestOpenRefusesPartsThatDoNotFit(t *testing.T) {
	dir := t.TempDir()
	n := startAlone(t, dir)
	put(t, n, "key", "1")
	require.NoError(t, n.Raft().Snapshot().Error())
	put(t, n, "key", "2")
	_, err := openAlone(dir)
	assert.ErrorIs(t, err, kv.ErrLocked)
	require.NoError(t, n.Close())

	for lost, want := range map[string]string{logName: "has no Raft log", snapshotsName: "no snapshot covers"} {
		damaged := copyFolder(t, dir)
		require.NoError(t, os.RemoveAll(filepath.Join(damaged, lost)))
		_, err = openAlone(damaged)
		assert.ErrorContains(t, err, want)
	}
	require.NoError(t, os.RemoveAll(filepath.Join(dir, logName)))
	require.NoError(t, os.Mkdir(filepath.Join(dir, logName), 0o700))
	for range 2 { // the first refusal must release the folder
		_, err = openAlone(dir)
		assert.ErrorContains(t, err, "do not belong together")
	}
}

func TestOpenRefusesBadArgumentsAndMakesNothing(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "node")
	_, transport := raft.NewInmemTransport("")
	_, err := Open(dir, nil, transport)
	assert.ErrorContains(t, err, "configuration")
	_, err = Open(dir, raft.DefaultConfig(), transport)
	assert.ErrorContains(t, err, "LocalID")
	_, err = Open(dir, testConfig("a", patience), nil)
	assert.ErrorContains(t, err, "transport")
	assert.NoDirExists(t, dir)
}
