package txn

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/base/steps"
	"github.com/scatterkv/scatter/internal/engine/commit"
)

func leaseOn(ls *Leases, key string) *Contender {
	c := &Contender{Leases: ls}
	for c.Lease() == nil {
		c.Lost(&ReadSet{Keys: map[string]bool{key: true}}, time.Hour)
	}
	return c
}

func TestOnlyOverlappingLeasesWaitForEachOther(t *testing.T) {
	var ls Leases
	first, unrelated := leaseOn(&ls, "a"), leaseOn(&ls, "b")
	require.Empty(t, ls.Before(first.Lease()), "the oldest waits for nobody")
	require.Len(t, ls.Before(nil), 2)

	granted := make(chan *Contender, 1)
	go func() { granted <- leaseOn(&ls, "a") }()
	require.Never(t, func() bool { return len(granted) > 0 }, 20*time.Millisecond, time.Millisecond)
	first.Withdraw()
	(<-granted).Withdraw()
	unrelated.Withdraw()
	require.Empty(t, ls.Before(nil))
}

func TestContendersForOneKeyWaitInOneLine(t *testing.T) {
	const waiters = 50
	var ls Leases
	holder := leaseOn(&ls, "a")
	inLine := func() int {
		ls.mu.Lock()
		defer ls.mu.Unlock()
		return len(*holder.Lease().line)
	}
	type turn struct {
		number int
		*Contender
	}
	turns := make(chan turn)
	for i := range waiters {
		go func() { turns <- turn{i, leaseOn(&ls, "a")} }()
		for inLine() < i+2 {
			runtime.Gosched()
		}
	}
	for i := range waiters {
		require.Len(t, ls.Before(nil), 1, "a writer has only one lease to look at")
		holder.Withdraw()
		next := <-turns
		require.Equal(t, i, next.number)
		holder = next.Contender
	}
	holder.Withdraw()
	require.False(t, ls.Any())
}

func TestRangeDeletesAreComparedWithALeaseInOnePass(t *testing.T) {
	const size = 1000
	read, r := &ReadSet{Keys: map[string]bool{}}, &commit.Request{Batch: new(commit.Batch)}
	for i := range size {
		read.Keys[fmt.Sprint(i, "/read")] = true
		r.Batch.DeleteRange(keyspan.Span{From: fmt.Append(nil, i, "/a"), To: fmt.Append(nil, i, "/b")})
	}
	require.Less(t, steps.During(func() { require.False(t, r.Touches(read)) }), int64(size*size/10))
	read.Keys["7/ab"] = true
	require.True(t, r.Touches(read))
	delete(read.Keys, "7/ab")
	read.Spans.Add(keyspan.Span{From: []byte("8/aa"), To: []byte("8/ab")})
	require.True(t, r.Touches(read))
}
