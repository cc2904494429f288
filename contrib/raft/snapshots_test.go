package scatterraft

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

func backupOf(t *testing.T, db *kv.DB) []byte {
	var backup bytes.Buffer
	require.NoError(t, db.Backup(background, &backup))
	return backup.Bytes()
}

func restoreThroughRaft(n *Node, backup []byte, size int) error {
	meta := &raft.SnapshotMeta{Version: raft.SnapshotVersionMax, Size: int64(size)}
	return n.Raft().Restore(meta, bytes.NewReader(backup), 0)
}

func namesIn(t *testing.T, path ...string) (names []string) {
	files, err := os.ReadDir(filepath.Join(path...))
	require.NoError(t, err)
	for _, file := range files {
		names = append(names, file.Name())
	}
	return names
}

// withSnapshot starts a node whose only key is in a snapshot, and no longer in its log.
func withSnapshot(t *testing.T) (n *Node, dir string) {
	dir = t.TempDir()
	n = startAlone(t, dir)
	put(t, n, "kept", "1")
	require.NoError(t, n.Raft().Snapshot().Error())
	return n, dir
}

func TestBadBackupIsRefusedAndChangesNothing(t *testing.T) {
	other := startAlone(t, t.TempDir())
	put(t, other, "other", string(make([]byte, 200<<10))) // takes several writes
	good := backupOf(t, other.storage.machine.state.db)
	flipped := slices.Clone(good)
	flipped[len(good)/2] ^= 1

	n, dir := withSnapshot(t)
	snapshots := namesIn(t, dir, snapshotsName)
	refused := func(name string, backup []byte, size int) {
		assert.Error(t, restoreThroughRaft(n, backup, size), name)
		assert.Equal(t, snapshots, namesIn(t, dir, snapshotsName), name)
		assert.Equal(t, []string{logName, snapshotsName, stateName}, namesIn(t, dir), name)
	}
	for name, backup := range map[string][]byte{
		"cut":       good[:len(good)-10],
		"flipped":   flipped,
		"extended":  slices.Concat(good, good),
		"empty":     nil,
		"no backup": bytes.Repeat([]byte("key,value\n"), 20_000),
		"of a log":  backupOf(t, other.storage.log.db),
	} {
		refused(name, backup, len(backup))
	}
	refused("of another size", good, len(good)+1)

	put(t, n, "later", "1")
	require.NoError(t, n.Close())
	require.NoError(t, os.RemoveAll(filepath.Join(dir, stateName)))
	assert.Equal(t, map[string]string{"kept": "1", "later": "1"}, contents(t, startAlone(t, dir).storage.machine))
}

func TestRestoreThatCannotBeSwappedInStopsTheNodeAndGoesOn(t *testing.T) {
	n, dir := withSnapshot(t)
	backup := backupOf(t, n.storage.machine.state.db)
	put(t, n, "discarded", "1")
	stage := n.storage.snapshots.stage
	n.storage.snapshots.stage = func(index uint64, stream io.Reader, store func() error) error {
		return errors.Join(stage(index, stream, store), os.RemoveAll(filepath.Join(dir, incomingName)))
	}
	_ = restoreThroughRaft(n, backup, len(backup)) // may end before the node does, or after
	<-n.Done()
	assert.ErrorContains(t, n.Close(), "swap a snapshot in")
	assert.Equal(t, map[string]string{"kept": "1"}, contents(t, startAlone(t, dir).storage.machine))
}

type watchedSnapshots struct {
	raft.SnapshotStore
	beforeOpen func()
}

func (w watchedSnapshots) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	w.beforeOpen()
	return w.SnapshotStore.Open(id)
}

func TestCloseDuringARestoreKeepsOneStateOrTheOther(t *testing.T) {
	for _, staged := range []bool{false, true} {
		n, dir := withSnapshot(t)
		backup := backupOf(t, n.storage.machine.state.db)
		put(t, n, "later", "1")
		m, stage := n.storage.machine, n.storage.snapshots.stage
		beginClose := func() {
			n.stop()
			for stopping := false; !stopping; runtime.Gosched() {
				m.mu.Lock()
				stopping = m.stopping
				m.mu.Unlock()
			}
			time.Sleep(20 * time.Millisecond) // room for a shutdown that does not wait
		}
		if staged {
			n.storage.snapshots.SnapshotStore = watchedSnapshots{n.storage.snapshots.SnapshotStore, beginClose}
		} else {
			n.storage.snapshots.stage = func(index uint64, stream io.Reader, store func() error) error {
				beginClose()
				return stage(index, stream, store)
			}
		}
		_ = restoreThroughRaft(n, backup, len(backup))
		require.NoError(t, n.Close())
		want := map[string]string{"kept": "1"}
		if !staged {
			want["later"] = "1"
		}
		assert.Equal(t, want, contents(t, startAlone(t, dir).storage.machine))
	}
}

func TestOpenRemovesWhatACrashLeftOfSnapshots(t *testing.T) {
	n, dir := withSnapshot(t)
	want := namesIn(t, dir, snapshotsName)
	_, err := n.storage.snapshots.Create(raft.SnapshotVersionMax, 99, 9, raft.Configuration{}, 0, nil)
	require.NoError(t, err)
	require.NoError(t, n.Close())
	dir = copyFolder(t, dir)
	const halfDeleted, foreign = "1-1-1700000000000", "notes"
	for _, name := range []string{halfDeleted, foreign} {
		require.NoError(t, os.Mkdir(filepath.Join(dir, snapshotsName, name), 0o700))
	}
	require.Len(t, namesIn(t, dir, snapshotsName), 4)

	startAlone(t, dir)
	assert.Equal(t, append(want, foreign), namesIn(t, dir, snapshotsName))
}

// fullSnapshots fails as raft.FileSnapshotStore does on a full disk: it leaves its folder.
type fullSnapshots struct {
	raft.SnapshotStore
	atCreate bool
	t        *testing.T
	dir      string
}

func (f fullSnapshots) Create(_ raft.SnapshotVersion, index, term uint64, _ raft.Configuration, _ uint64, _ raft.Transport) (raft.SnapshotSink, error) {
	id := fmt.Sprintf(snapshotFolderFormat, term, index, 1)
	assert.NoError(f.t, os.Mkdir(filepath.Join(f.dir, id+unfinishedSuffix), 0o700))
	if f.atCreate {
		return nil, syscall.ENOSPC
	}
	return fullSink(id), nil
}

type fullSink string

func (s fullSink) ID() string              { return string(s) }
func (fullSink) Write([]byte) (int, error) { return 0, syscall.ENOSPC }
func (fullSink) Close() error              { return syscall.ENOSPC }
func (fullSink) Cancel() error             { return syscall.ENOSPC }

func TestSnapshotOnAFullDiskLeavesNothing(t *testing.T) {
	n, dir := withSnapshot(t)
	want, store := namesIn(t, dir, snapshotsName), n.storage.snapshots
	for _, atCreate := range []bool{true, false} {
		store.SnapshotStore = fullSnapshots{store.SnapshotStore, atCreate, t, store.dir}
		put(t, n, "later", "1")
		assert.ErrorContains(t, n.Raft().Snapshot().Error(), syscall.ENOSPC.Error())
		assert.Equal(t, want, namesIn(t, dir, snapshotsName))
	}
}
