package commit

import (
	"errors"
	"runtime"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/wal"
)

func TestWritersWhoComeDuringACommitShareTheNext(t *testing.T) {
	const writers = 8
	var q queue
	var groups []int
	commit := func(group []*Request) {
		for waiting := 0; len(groups) == 0 && len(group)+waiting < writers; runtime.Gosched() {
			q.mu.Lock()
			waiting = len(q.waiting)
			q.mu.Unlock()
		}
		groups = append(groups, len(group))
		for _, r := range group {
			r.err = errors.New(string(r.Record.Key))
		}
	}
	var all sync.WaitGroup
	var outcomes [writers]error
	for i := range writers {
		all.Add(1)
		go func() {
			defer all.Done()
			outcomes[i] = q.submit(&Request{Record: wal.Record{Key: []byte{'a' + byte(i)}}}, commit)
		}()
	}
	all.Wait()
	require.LessOrEqual(t, len(groups), 2)
	for i, err := range outcomes {
		require.EqualError(t, err, string(rune('a'+i)))
	}
}
