package scatterraft

import (
	"bytes"
	"cmp"
	"flag"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

// Each folder in testdata is a node that a release wrote, and is never changed. It has a
// snapshot, and after that a log with each of that release's operations.
var (
	releasedNodes    = []string{"release1", "release2", "release3"}
	releasedContents = map[string]string{"": "empty", "applied": "a user's", "key": "once", "later": "1", progressKey: "high"}
)

var writeNode = flag.String("node.write", "", "leave the sample node in this new folder")

func writeSampleNode(t *testing.T, dir string) {
	n := startAlone(t, dir)
	put(t, n, "", "empty")
	put(t, n, "applied", "a user's")
	put(t, n, "gone", "soon")
	require.NoError(t, n.PutWithTTL(background, []byte("later"), []byte("1"), 100*365*24*time.Hour))
	require.NoError(t, n.Raft().Snapshot().Error())

	put(t, n, "key", "first")
	swap(t, n, "key", "first", "once")
	require.NoError(t, n.Delete(background, []byte("gone")))
	var b Batch
	b.IfEqual([]byte("key"), []byte("once"))
	b.IfPresent([]byte("later"))
	b.IfAbsent([]byte("gone"))
	b.Put([]byte(progressKey), []byte("high"))
	b.PutWithTTL([]byte("brief"), nil, time.Millisecond)
	b.Delete([]byte("never stored"))
	applied, err := n.Apply(background, &b)
	require.NoError(t, err)
	require.True(t, applied)
	eventually(t, "the brief key has expired", func() bool { return len(contents(t, n.storage.machine)) == len(releasedContents) })
	require.NoError(t, n.Close())
}

func TestNodesOfEveryReleaseOpen(t *testing.T) {
	fresh := cmp.Or(*writeNode, t.TempDir())
	writeSampleNode(t, fresh)
	paths := []string{fresh}
	for _, release := range releasedNodes {
		paths = append(paths, filepath.Join("testdata", release))
	}
	for _, release := range paths {
		for _, fromSnapshot := range []bool{false, true} {
			dir := copyFolder(t, release)
			if fromSnapshot {
				require.NoError(t, os.RemoveAll(filepath.Join(dir, stateName)))
			}
			for range 2 {
				n := startAloneWith(t, dir, Options{Ordered: true})
				assert.Equal(t, releasedContents, contents(t, n.storage.machine), release)
				assert.Equal(t, []string{logName, snapshotsName, stateName}, namesIn(t, dir))
				require.NoError(t, n.Close())
			}
		}
	}
}

func TestBackupOfAnEarlierStateSeedsACluster(t *testing.T) {
	db, err := kv.Open(filepath.Join("testdata", "release2", stateName), &kv.Options{ReadOnly: true})
	require.NoError(t, err)
	defer db.Close()
	backup := backupOf(t, db)
	n := startAlone(t, t.TempDir())
	require.NoError(t, restoreThroughRaft(n, backup, len(backup)))
	assert.Equal(t, releasedContents, contents(t, n.storage.machine))
	require.NoError(t, n.Delete(background, []byte("key")))
	assert.NotContains(t, contents(t, n.storage.machine), "key", "a low index is no replay")
}

func TestUpgradeCopiesAStateOfManySteps(t *testing.T) {
	dir := t.TempDir()
	want := map[string]string{}
	require.NoError(t, withStore(filepath.Join(dir, stateName), nil, func(db *kv.DB) error {
		var batch kv.Batch
		for _, key := range []string{"a", "b", "c"} {
			want[key] = string(bytes.Repeat([]byte(key), upgradeStep/2))
			batch.Put(prefixed(oldUserPrefix, []byte(key)), []byte(want[key]))
		}
		batch.Put([]byte(oldAppliedKey), encodeUint64(7))
		return db.Apply(&batch)
	}))
	m := startMachine(t, dir)
	assert.True(t, assert.ObjectsAreEqual(want, contents(t, m)))
	assert.Equal(t, progress{applied: 7}, m.state.progress)
}

func TestOtherDataInTheStateFolderIsRefusedAndKept(t *testing.T) {
	dir := t.TempDir()
	state := filepath.Join(dir, stateName)
	require.NoError(t, withStore(state, nil, func(db *kv.DB) error { return db.Put([]byte("other"), nil) }))
	_, err := openMachine(dir, Options{})
	assert.ErrorIs(t, err, errNoState)
	assert.Equal(t, []string{stateName}, namesIn(t, dir))
	assert.NoError(t, withStore(state, nil, func(db *kv.DB) error {
		_, err := db.Get([]byte("other"))
		return err
	}))
}

// An earlier release applies operations 1 to 4, and stops at any other whose frame it can read.
func TestWhatAnEarlierReleaseFindsInTheLog(t *testing.T) {
	n := startAlone(t, t.TempDir())
	last := func() []byte {
		var entry raft.Log
		require.NoError(t, n.storage.log.GetLog(n.Raft().LastIndex(), &entry))
		return entry.Data
	}
	put(t, n, "k", "v")
	assert.Equal(t, "scat\x02\x01k\x00v", string(last()))
	swap(t, n, "k", "v", "w")
	assert.Equal(t, "scat\x04\x01k\x01vw", string(last()))
	require.NoError(t, n.Delete(background, []byte("k")))
	assert.Equal(t, "scat\x03\x01k\x00", string(last()))

	var b Batch
	b.IfAbsent([]byte("k"))
	b.PutWithTTL([]byte("k"), []byte("v"), 1)
	assert.Equal(t, "scat\x05\x00\x08\x07\x00\x00\x00\x00\x00\x00\x00"+"\x04\x01k\x00\x00"+"\x01\x01k\x01v\x01", string(batchCommand(7, b.steps).encode()))
}

// snapshotRecorder keeps what it is asked to send.
type snapshotRecorder struct {
	raft.Transport
	sent []byte
	size int64
}

func (r *snapshotRecorder) InstallSnapshot(_ raft.ServerID, _ raft.ServerAddress, request *raft.InstallSnapshotRequest, _ *raft.InstallSnapshotResponse, data io.Reader) (err error) {
	r.size = request.Size
	r.sent, err = io.ReadAll(data)
	return err
}

// An earlier release gives a snapshot to kv.Restore as it arrives.
func TestSentSnapshotIsNoBackupToAnEarlierRelease(t *testing.T) {
	n, _ := withSnapshot(t)
	snapshot := backupOf(t, n.storage.machine.state.db)
	for range 2 { // the receiver may send it on
		recorder := new(snapshotRecorder)
		request := &raft.InstallSnapshotRequest{Size: int64(len(snapshot))}
		require.NoError(t, wrapTransport(recorder, nil, nil).InstallSnapshot("", "", request, nil, bytes.NewReader(snapshot)))
		snapshot = recorder.sent
		assert.Len(t, snapshot, int(recorder.size))
		assert.Error(t, kv.Restore(background, t.TempDir(), bytes.NewReader(snapshot)))

		m := startMachine(t, t.TempDir())
		require.NoError(t, restore(m, snapshot))
		assert.Equal(t, map[string]string{"kept": "1"}, contents(t, m))
	}
}
