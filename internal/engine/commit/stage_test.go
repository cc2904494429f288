package commit_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/enginetest"
)

// whileStaged is a Turn that runs once its request is on the stage, before any commit.
type whileStaged func()

func (f whileStaged) End() { f() }

func put(key, value string, expiry int64, conditions ...commit.Condition) *commit.Request {
	r := &commit.Request{Batch: new(commit.Batch), Conditions: conditions}
	r.Batch.Add(wal.Put, []byte(key), []byte(value), expiry)
	return r
}

func is(key, value string) commit.Condition {
	return commit.Condition{Key: []byte(key), Value: []byte(value), Found: commit.Present}
}

func staged(r *commit.Request, meanwhile func()) *commit.Request {
	r.Turn = whileStaged(meanwhile)
	return r
}

func get(s *engine.Store, key string) string {
	value, _, err := s.State.Present().AppendValue(nil, []byte(key))
	if err != nil {
		return err.Error()
	}
	return string(value)
}

func TestStagedWritesComeBeforeAllLaterOnes(t *testing.T) {
	s := enginetest.Open(t, engine.Options{Durable: true, Ordered: true}, func() int64 { return 1 })
	require.NoError(t, s.Writer.Commit(put("a", "0", 0)))
	require.NoError(t, s.Writer.Commit(staged(put("b", "1", 0, is("a", "0")), func() {
		require.Equal(t, fault.ErrNotFound.Error(), get(s, "b"), "readers see only what is durable")
		ahead, err := s.Writer.OpenAhead()
		require.NoError(t, err)
		defer ahead.View.Close()
		require.Equal(t, "1", string(ahead.Writes.Find([]byte("b")).Value))

		missedKey := put("c", "", 0, commit.Condition{Key: []byte("b")})
		require.Equal(t, commit.ErrConflict, s.Writer.Commit(staged(missedKey, nil)))
		missedPhantom := put("c", "", 0, is("a", "0"))
		missedPhantom.Spans = []commit.SpanCondition{{Span: keyspan.Span{}, Keys: 1}}
		require.Equal(t, commit.ErrConflict, s.Writer.Commit(staged(missedPhantom, nil)))

		require.NoError(t, s.Writer.CommitAlone(put("b", "2", 0, is("b", "1"))))
		require.True(t, ahead.Await())
	})))
	require.Equal(t, "2", get(s, "b"))
}

func TestNoKeyThatTheStageRestsOnExpires(t *testing.T) {
	now := int64(1)
	s := enginetest.Open(t, engine.Options{Durable: true}, func() int64 { return now })
	require.NoError(t, s.Writer.Commit(put("lease", "held", 10)))
	require.NoError(t, s.Writer.Commit(staged(put("job", "done", -100, is("lease", "held")), func() {
		now = 20
		require.Equal(t, commit.ErrConflict, s.Writer.Commit(staged(put("x", "", 0, is("job", "other")), nil)))
		require.Equal(t, "held", get(s, "lease"))
	})))
	require.Equal(t, fault.ErrNotFound.Error(), get(s, "lease"))
	head, err := s.State.Present().Head([]byte("job"))
	require.NoError(t, err)
	require.EqualValues(t, 101, head.Expires, "as those who read it on the stage saw it")
}

// A request that is not staged joins the stage's commit, and is judged against its plan.
func TestOnlyANewKeyOfTheSameCommitBreaksASpan(t *testing.T) {
	for _, ordered := range []bool{true, false} {
		for written, want := range map[string]error{"seen": nil, "new": commit.ErrConflict, "expired": commit.ErrConflict} {
			now := int64(1)
			s := enginetest.Open(t, engine.Options{Durable: true, Ordered: ordered}, func() int64 { return now })
			require.NoError(t, errors.Join(s.Writer.Commit(put("seen", "0", 0)), s.Writer.Commit(put("expired", "0", 2))))
			now = 3
			passedKeys := put("count", "1", 0, commit.Condition{Key: []byte("seen"), Found: commit.Exists})
			passedKeys.Spans = []commit.SpanCondition{{Keys: 1}}
			require.NoError(t, s.Writer.Commit(staged(put(written, "1", 0), func() {
				require.Equal(t, want, s.Writer.Commit(passedKeys), "ordered=%t, %s", ordered, written)
			})))
		}
	}
}
