package scatterraft

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

// startWithKey returns a steady network whose nodes all have key = old, and its leader.
func startWithKey(t *testing.T, letters string) (*network, *Node) {
	net := newNetwork(t, letters, steady)
	put(t, net.node("a"), "key", "old")
	net.catchUp(net.node("a"))
	return net, net.node("a")
}

func get(t *testing.T, n *Node, key string) string {
	t.Helper()
	value, err := n.Get(background, []byte(key))
	require.NoError(t, err)
	return string(value)
}

// requireNoAnswer calls meanwhile, if it is given, once the read has had time to begin.
func requireNoAnswer(t *testing.T, n *Node, meanwhile func()) {
	t.Helper()
	const wait = 100 * time.Millisecond
	ctx, cancel := context.WithTimeout(background, wait)
	defer cancel()
	if meanwhile != nil {
		time.AfterFunc(wait/4, meanwhile)
	}
	value, err := n.Get(ctx, []byte("key"))
	require.ErrorIs(t, err, context.DeadlineExceeded, "read %q", value)
}

func TestDeposedLeaderAnswersOnlyStaleReads(t *testing.T) {
	t.Parallel()
	net, deposed := startWithKey(t, "abc")
	require.Equal(t, "old", get(t, deposed, "key"))
	net.partition("a")
	put(t, net.elect("b"), "key", "new")

	requireNoAnswer(t, deposed, nil)
	require.Equal(t, raft.Leader, deposed.Raft().State())
	value, err := staleView(t, deposed).Get([]byte("key"))
	require.NoError(t, err)
	assert.Equal(t, "old", string(value))

	net.heal()
	_, err = deposed.Get(background, []byte("key"))
	assert.ErrorIs(t, err, raft.ErrNotLeader)
}

func TestNonvoterConfirmsNoRead(t *testing.T) {
	t.Parallel()
	net, deposed := startWithKey(t, "abcd")
	require.NoError(t, deposed.Raft().DemoteVoter("d", 0, 0).Error())
	net.catchUp(deposed)
	net.partition("a", "d")
	put(t, net.elect("b"), "key", "new")
	requireNoAnswer(t, deposed, nil)
}

func TestAnswerFromBeforeTheReadConfirmsNothing(t *testing.T) {
	t.Parallel()
	net, deposed := startWithKey(t, "abc")
	var held atomic.Bool
	release := make(chan struct{})
	net.setFilter(func(m message) bool {
		if m.from == "a" && m.answered {
			held.Store(true)
			<-release
		}
		return true
	})
	eventually(t, "an answer is on its way", held.Load)
	net.partition("a")
	put(t, net.elect("b"), "key", "new")
	requireNoAnswer(t, deposed, func() { close(release) })
}

func TestNewLeaderReadsNothingBeforeItsFirstCommit(t *testing.T) {
	t.Parallel()
	net, old := startWithKey(t, "abc")
	// The followers get the entry but never learn that it is committed, and only
	// heartbeats leave the next leader.
	committed := old.Raft().LastIndex()
	net.setFilter(func(m message) bool {
		request, ok := m.request.(*raft.AppendEntriesRequest)
		return !ok || request.LeaderCommitIndex <= committed && (m.from == "a" || len(request.Entries) == 0)
	})
	put(t, old, "key", "new")
	next := raft.ServerID("b")
	if net.node(next).Raft().LastIndex() == committed {
		next = "c"
	}
	leader := net.elect(next)
	requireNoAnswer(t, leader, nil)
	net.heal()
	assert.Equal(t, "new", get(t, leader, "key"))
}

func TestNewLeaderReadsNothingBeforeItHasApplied(t *testing.T) {
	t.Parallel()
	net, old := startWithKey(t, "abc")
	m := net.node("b").storage.machine
	m.mu.Lock()
	resume := sync.OnceFunc(m.mu.Unlock)
	defer resume()
	put(t, old, "key", "new")
	eventually(t, "b has the entry", func() bool { return net.node("b").Raft().LastIndex() == old.Raft().LastIndex() })

	leader := net.elect("b")
	requireNoAnswer(t, leader, nil)
	resume()
	assert.Equal(t, "new", get(t, leader, "key"))
}

func TestReadsLogNothingAndShareConfirmations(t *testing.T) {
	t.Parallel()
	net, leader := startWithKey(t, "abc")
	last := leader.Raft().LastIndex()
	var heartbeats atomic.Int64
	release := make(chan struct{})
	net.setFilter(func(m message) bool {
		<-release
		request, ok := m.request.(*raft.AppendEntriesRequest)
		if ok && m.to == "b" && !m.answered && request.PrevLogEntry == 0 {
			heartbeats.Add(1)
		}
		return true
	})

	const readers = 200
	var begun, ended sync.WaitGroup
	for range readers {
		begun.Add(1)
		ended.Add(1)
		go func() {
			defer ended.Done()
			begun.Done()
			_, err := leader.Get(background, []byte("key"))
			assert.NoError(t, err)
		}()
	}
	begun.Wait()
	close(release)
	ended.Wait()
	assert.Less(t, heartbeats.Load(), int64(readers/10))
	assert.Equal(t, []string{"key"}, rangeKeys(t, leader.Range(background, kv.Span{})))
	assert.Equal(t, last, leader.Raft().LastIndex())
}

func TestFollowerNamesTheLeader(t *testing.T) {
	t.Parallel()
	net, _ := startWithKey(t, "abc")
	follower := net.node("b")
	for kind := range callKinds {
		_, err := call{kind: kind}.on(background, follower)
		assert.ErrorIs(t, err, raft.ErrNotLeader)
		assert.Equal(t, &NotLeaderError{LeaderID: "a", LeaderAddress: "a"}, err)
	}

	unjoined, err := openAlone(t.TempDir())
	require.NoError(t, err)
	defer unjoined.Close()
	_, err = unjoined.Get(background, nil)
	assert.Equal(t, new(NotLeaderError), err)
}
