package scatterraft

import (
	"fmt"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/contrib/raft/internal/expiry"
)

const year = 365 * 24 * time.Hour

func logClock(t *testing.T, n *Node) expiry.Instant { return staleView(t, n).progress.clock }

// applyAt gives a machine its next entry, with a time that is decades behind its own.
func applyAt(t *testing.T, m *machine, now expiry.Instant, fill func(*Batch)) (held bool) {
	t.Helper()
	var b Batch
	if fill != nil {
		fill(&b)
	}
	r := m.Apply(&raft.Log{Index: m.state.progress.applied + 1, Data: batchCommand(now, b.steps).encode()}).(result)
	require.NoError(t, r.err)
	return r.held
}

func TestLeaseFollowsTheLogsTime(t *testing.T) {
	m := startMachine(t, t.TempDir())
	lock := []byte("lock")
	acquire := func(owner string) func(*Batch) {
		return func(b *Batch) { b.IfAbsent(lock); b.PutWithTTL(lock, []byte(owner), 10) }
	}
	renew := func(b *Batch) { b.IfEqual(lock, []byte("first")); b.PutWithTTL(lock, []byte("first"), 10) }

	assert.True(t, applyAt(t, m, 100, acquire("first")))
	assert.False(t, applyAt(t, m, 109, acquire("second")))
	assert.True(t, applyAt(t, m, 50, renew), "at 109, since time never runs backwards")
	assert.False(t, applyAt(t, m, 118, acquire("second")))
	assert.False(t, applyAt(t, m, 119, renew))
	assert.Empty(t, contents(t, m), "a batch that fails still expires keys")
	assert.True(t, applyAt(t, m, 119, acquire("second")))
	assert.True(t, applyAt(t, m, 129, acquire("third")))
	assert.Equal(t, map[string]string{"lock": "third"}, contents(t, m))
}

func TestDeadlinesSurviveARestartAndASnapshot(t *testing.T) {
	for _, options := range []Options{{}, {Ordered: true}} {
		dir := t.TempDir()
		m, err := openMachine(dir, options)
		require.NoError(t, err)
		applyAt(t, m, 100, func(b *Batch) {
			for _, key := range []string{"expires", "made lasting", "deleted"} {
				b.PutWithTTL([]byte(key), []byte("1"), 10)
			}
			b.Delete([]byte("deleted"))
		})
		require.NoError(t, applyPut(m, 2, "made lasting"))
		require.NoError(t, applyPut(m, 3, "deleted"))
		s, err := m.Snapshot()
		require.NoError(t, err)
		restored := startMachine(t, t.TempDir())
		require.NoError(t, restore(restored, persist(t, s)))
		_, err = m.close()
		require.NoError(t, err)
		reopened, err := openMachine(dir, options)
		require.NoError(t, err)

		for _, m := range []*machine{reopened, restored} {
			assert.Equal(t, expiry.Instant(100), m.state.progress.clock)
			applyAt(t, m, 109, nil)
			assert.Len(t, contents(t, m), 3)
			applyAt(t, m, 110, nil)
			assert.Equal(t, map[string]string{"made lasting": "1", "deleted": "1"}, contents(t, m))
			assert.EqualValues(t, 3, m.state.db.Len(), "no deadline is left")
		}
		_, err = reopened.close()
		require.NoError(t, err)
	}
}

func TestOneEntryExpiresABoundedNumberOfKeysInOneOrder(t *testing.T) {
	m := startMachine(t, t.TempDir())
	applyAt(t, m, 100, func(b *Batch) {
		for i := reapStep; i >= 0; i-- {
			b.PutWithTTL(fmt.Appendf(nil, "%04d", i), nil, 1)
		}
	})
	applyAt(t, m, 200, nil)
	assert.Equal(t, map[string]string{fmt.Sprint(reapStep): ""}, contents(t, m))
	applyAt(t, m, 200, nil)
	assert.Empty(t, contents(t, m))
}

func TestOnlyTheLeadersClockExpiresKeys(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, "abc", steady)
	leader := net.node("a")
	net.skews["b"].Store(int64(year))
	net.skews["c"].Store(int64(-year))
	require.NoError(t, leader.PutWithTTL(background, []byte("key"), nil, time.Hour))
	net.catchUp(leader)
	time.Sleep(200 * time.Millisecond)
	for _, n := range net.running() {
		assert.Len(t, contents(t, n.storage.machine), 1, n.id)
	}

	net.skews["a"].Store(int64(time.Hour))
	for _, n := range net.running() {
		eventually(t, "the key has expired", func() bool { return len(contents(t, n.storage.machine)) == 0 })
	}
	last := leader.Raft().LastIndex()
	time.Sleep(5 * expiryPause)
	assert.Equal(t, last, leader.Raft().LastIndex(), "with nothing to expire, nothing is logged")
}

func TestTimeRunsOnUnderALeaderWhoseClockIsBehind(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, "abc", steady)
	net.skews["a"].Store(int64(year))
	require.NoError(t, net.node("a").PutWithTTL(background, []byte("long"), nil, time.Hour))
	net.catchUp(net.node("a"))
	before := logClock(t, net.node("a"))

	leader := net.elect("b")
	const ttl = 30 * time.Millisecond
	began := time.Now()
	require.NoError(t, leader.PutWithTTL(background, []byte("short"), nil, ttl))
	eventually(t, "one key has expired", func() bool { return len(contents(t, leader.storage.machine)) == 1 })
	assert.GreaterOrEqual(t, time.Since(began), ttl)
	assert.Contains(t, contents(t, leader.storage.machine), "long")
	assert.Greater(t, logClock(t, leader), before)
}
