package txn

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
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
