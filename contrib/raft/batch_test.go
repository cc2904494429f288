package scatterraft

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/contrib/raft/internal/expiry"
	"github.com/scatterkv/scatter/kv"
)

func TestBatchIsOneEntryAndNeedsEveryCondition(t *testing.T) {
	n := startAlone(t, t.TempDir())
	a, b, absent, one := []byte("a"), []byte("b"), []byte("absent"), []byte("1")
	put(t, n, "a", "1")
	apply := func(condition func(*Batch)) bool {
		var batch Batch
		batch.Delete(a)
		batch.Put(b, one)
		batch.Put(b, []byte("2"))
		batch.IfEqual(a, one)
		batch.IfAbsent(b)
		condition(&batch)
		last := n.Raft().LastIndex()
		applied, err := n.Apply(background, &batch)
		require.NoError(t, err)
		assert.Equal(t, last+1, n.Raft().LastIndex())
		return applied
	}

	assert.False(t, apply(func(batch *Batch) { batch.IfAbsent(a) }))
	assert.False(t, apply(func(batch *Batch) { batch.IfPresent(absent) }))
	assert.False(t, apply(func(batch *Batch) { batch.IfEqual(a, nil) }))
	assert.False(t, apply(func(batch *Batch) { batch.IfEqual(absent, nil) }))
	assert.Equal(t, map[string]string{"a": "1"}, contents(t, n.storage.machine))
	assert.True(t, apply(func(batch *Batch) { batch.IfPresent(a) }))
	assert.Equal(t, map[string]string{"b": "2"}, contents(t, n.storage.machine))
}

func TestBadBatchNeverReachesTheLog(t *testing.T) {
	n := startAlone(t, t.TempDir())
	last, big := n.Raft().LastIndex(), make([]byte, maxCommandSize)
	var b Batch
	for want, spoil := range map[string]func(){
		"must be positive":          func() { b.PutWithTTL(nil, nil, 0) },
		"key too large":             func() { b.IfAbsent(big[:maxKeySize+1]) },
		"keys and values too large": func() { b.Put(nil, big) },
	} {
		spoil()
		b.Put(nil, nil)
		_, err := n.Apply(background, &b)
		assert.ErrorContains(t, err, want)
		b.Reset()
	}
	assert.Equal(t, last, n.Raft().LastIndex())

	require.NoError(t, n.PutWithTTL(background, big[:maxKeySize], nil, time.Duration(expiry.Never)))
	_, err := n.Get(background, big[:maxKeySize+1])
	assert.ErrorIs(t, err, kv.ErrTooLarge)
	assert.Len(t, contents(t, n.storage.machine), 1)
}

func TestMalformedBatchIsRefusedButUnknownStepHalts(t *testing.T) {
	n := startAlone(t, t.TempDir())
	whole := appendStep(nil, step{stepPut, []byte("key"), []byte("value"), time.Hour})
	for size := 1; size < len(whole); size++ {
		assert.ErrorIs(t, n.propose(background, batchCommand(1, whole[:size])).err, errNoCommand)
	}
	assert.Empty(t, contents(t, n.storage.machine))

	unknown := appendStep(whole, step{kind: stepIfPresent + 1})
	assert.ErrorIs(t, n.propose(background, batchCommand(1, unknown)).err, errors.ErrUnsupported)
	assert.ErrorIs(t, n.Close(), errors.ErrUnsupported)
}
