package scatterraft

import (
	"context"
	"iter"
	"strconv"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

// watcher is a Watch from which a test pulls one change at a time.
type watcher struct {
	t    *testing.T
	pull func() (kv.Change, error, bool)
}

func watch(t *testing.T, n *Node, after kv.Version, s kv.Span) watcher {
	ctx, cancel := context.WithTimeout(background, patience)
	t.Cleanup(cancel)
	pull, stop := iter.Pull2(n.Watch(ctx, after, s))
	t.Cleanup(stop)
	return watcher{t, pull}
}

// commit checks the changes up to the next that has Last, and returns them.
func (w watcher) commit(want ...string) (changes []kv.Change) {
	w.t.Helper()
	var got []string
	for last := false; !last; {
		change, err, ok := w.pull()
		require.True(w.t, ok)
		require.NoError(w.t, err)
		changes, got, last = append(changes, change), append(got, describeChange(change)), change.Last
	}
	require.Equal(w.t, want, got)
	return changes
}

// end returns the error that comes next, after which nothing may.
func (w watcher) end() error {
	w.t.Helper()
	_, err, _ := w.pull()
	_, _, more := w.pull()
	require.False(w.t, more)
	return err
}

func describeChange(c kv.Change) string {
	switch {
	case c.Deleted && c.Expired:
		return "expire " + string(c.Key)
	case c.Deleted:
		return "delete " + string(c.Key)
	case !c.Expires.IsZero():
		return "lease " + string(c.Key) + "=" + string(c.Value)
	}
	return "put " + string(c.Key) + "=" + string(c.Value)
}

func applyBatch(t *testing.T, n *Node, fill func(*Batch)) {
	t.Helper()
	var b Batch
	fill(&b)
	_, err := n.Apply(background, &b)
	require.NoError(t, err)
}

func TestWatchGivesTheSameCommitsOnEveryNode(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, "abc", steady)
	leader, starts := net.node("a"), map[*Node]kv.Version{}
	for _, n := range net.running() {
		starts[n] = staleView(t, n).Version()
	}
	put(t, leader, progressKey, "high")
	applyBatch(t, leader, func(b *Batch) {
		b.PutWithTTL([]byte("a"), []byte("1"), time.Hour)
		b.Put([]byte("b"), []byte("2"))
		b.PutWithTTL([]byte("c"), []byte("3"), time.Hour)
		b.Put([]byte("c"), []byte("4"))
		b.PutWithTTL([]byte("d"), []byte("5"), year)
	})
	info, err := staleView(t, leader).Info([]byte("a"))
	require.NoError(t, err)
	applyBatch(t, leader, func(b *Batch) { b.IfAbsent([]byte("a")); b.Put([]byte("b"), []byte("refused")) })
	net.skews["a"].Store(int64(2 * time.Hour))
	applyBatch(t, leader, func(b *Batch) { b.Put([]byte("a"), []byte("6")); b.Delete([]byte("d")) })
	require.NoError(t, leader.Delete(background, []byte("b")))

	for n, start := range starts {
		all := watch(t, n, start, kv.Span{})
		before := all.commit("put " + progressKey + "=high")[0].Version
		batch := all.commit("lease a=1", "put b=2", "lease c=3", "put c=4", "lease d=5")
		assert.Equal(t, info.Expires, batch[0].Expires)
		assert.Equal(t, before, batch[3].Version)
		all.commit("expire a", "put a=6", "delete d")
		all.commit("delete b")

		narrow := watch(t, n, start, kv.Prefix([]byte("b")))
		assert.Equal(t, batch[4].Version, narrow.commit("put b=2")[0].Version)
		narrow.commit("delete b")
		watch(t, n, start, kv.Span{From: []byte(highPrefix)}).commit("put " + progressKey + "=high")
		watch(t, n, batch[4].Version, kv.Span{}).commit("expire a", "put a=6", "delete d")
	}
	assert.ErrorIs(t, watch(t, net.node("b"), starts[leader], kv.Span{}).end(), kv.ErrChangesGone)
}

func TestWatchReportsAKeyThatExpiresUnasked(t *testing.T) {
	n := startAlone(t, t.TempDir())
	w := watch(t, n, staleView(t, n).Version(), kv.Span{})
	require.NoError(t, n.PutWithTTL(background, []byte("lock"), []byte("me"), time.Millisecond))
	w.commit("lease lock=me")
	w.commit("expire lock")
}

func TestWatchResumesOnAFollowerThatRestarts(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, "abc", steady)
	leader, follower := net.node("a"), net.node("b")
	w := watch(t, follower, staleView(t, follower).Version(), kv.Span{})
	put(t, leader, "seen", "1")
	seen := w.commit("put seen=1")[0].Version
	put(t, leader, "applied", "2")
	w.commit("put applied=2")
	require.NoError(t, follower.Close())
	assert.ErrorIs(t, w.end(), raft.ErrRaftShutdown)
	assert.ErrorIs(t, watch(t, follower, seen, kv.Span{}).end(), raft.ErrRaftShutdown)

	put(t, leader, "missed", "3")
	net.start("b")
	w = watch(t, net.node("b"), seen, kv.Span{})
	w.commit("put applied=2")
	w.commit("put missed=3")
}

func TestNodeDoesNotRememberKeepChanges(t *testing.T) {
	dir := t.TempDir()
	n := startAloneWith(t, dir, Options{KeepChanges: time.Hour})
	version := staleView(t, n).Version()
	put(t, n, "key", "1")
	require.NoError(t, n.Close())
	assert.ErrorIs(t, watch(t, startAlone(t, dir), version, kv.Span{}).end(), kv.ErrChangesGone)
}

func TestSnapshotFromTheLeaderEndsAWatchWithChangesGone(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, "abc", steady)
	leader, follower := net.node("a"), net.node("c")
	w := watch(t, follower, staleView(t, follower).Version(), kv.Span{})
	put(t, leader, "seen", "1")
	seen := w.commit("put seen=1")[0].Version

	net.partition("c")
	for i := range 2 * leader.Raft().ReloadableConfig().TrailingLogs {
		put(t, leader, "missed", strconv.FormatUint(i, 10))
	}
	require.NoError(t, leader.Raft().Snapshot().Error())
	net.heal()
	assert.ErrorIs(t, w.end(), kv.ErrChangesGone)
	assert.ErrorIs(t, watch(t, follower, seen, kv.Span{}).end(), kv.ErrChangesGone)

	view := staleView(t, follower)
	assert.Equal(t, []string{"missed", "seen"}, collectKeys(t, view.RangeKeys(kv.Span{})))
	put(t, leader, "later", "2")
	watch(t, follower, view.Version(), kv.Span{}).commit("put later=2")
}

func TestWatchEndsWithItsContextOrAHalt(t *testing.T) {
	n := startAlone(t, t.TempDir())
	start := staleView(t, n).Version()
	put(t, n, "key", "1")
	ctx, cancel := context.WithCancel(background)
	defer cancel()
	var failure error
	for _, failure = range n.Watch(ctx, start, kv.Span{}) {
		cancel()
	}
	assert.ErrorIs(t, failure, context.Canceled)

	w := watch(t, n, start, kv.Span{})
	w.commit("put key=1")
	failOnce(n.storage.machine, assert.AnError)
	require.Error(t, n.Put(background, []byte("key"), []byte("2")))
	assert.ErrorIs(t, w.end(), assert.AnError)
}
