package kv

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Commit n of the killed writer is a function of n alone. Every commit stores n under
// counterKey, so the counter says which state the whole store must be in.
const counterKey = "counter"

func numberedCommit(n int, put func(key, value []byte), del func(key []byte)) {
	random := rand.New(rand.NewPCG(uint64(n), 0))
	for range random.IntN(3) * random.IntN(30) {
		if i := random.IntN(3000); random.IntN(5) == 0 {
			del(key(i))
		} else {
			put(key(i), value(i, n))
		}
	}
	put([]byte(counterKey), strconv.AppendInt(nil, int64(n), 10))
}

// killedWriter prints the number of each commit once it has been acknowledged.
func killedWriter(args []string) error {
	mode, _ := strconv.Atoi(args[1])
	fmt.Println(-1)
	db, err := open(args[0], &Options{Sync: SyncMode(mode), SyncInterval: time.Millisecond}, smallEnvironment())
	if err != nil {
		return err
	}
	counter, _ := db.Get([]byte(counterKey))
	n, _ := strconv.Atoi(string(counter))
	for b := new(Batch); err == nil; b.Reset() {
		n++
		if numberedCommit(n, b.Put, b.Delete); b.Len() == 1 {
			err = db.Put([]byte(counterKey), strconv.AppendInt(nil, int64(n), 10))
		} else {
			err = db.Apply(b)
		}
		if err == nil {
			_, err = fmt.Println(n)
		}
	}
	return err
}

// history is the state after the killed writer's commits so far.
type history struct {
	commits int
	state   map[string]string
}

// require checks that db is in the state after some commit, no earlier than the given.
func (h *history) require(t *testing.T, db *DB, acknowledged int) {
	got := contents(t, db)
	n, _ := strconv.Atoi(got[counterKey])
	require.GreaterOrEqual(t, n, max(acknowledged, h.commits))
	for ; h.commits < n; h.commits++ {
		numberedCommit(h.commits+1,
			func(key, value []byte) { h.state[string(key)] = string(value) },
			func(key []byte) { delete(h.state, string(key)) })
	}
	require.Equal(t, h.state, got)
	require.EqualValues(t, len(got), db.Len())
}

func TestKilledWriterLosesNothing(t *testing.T) {
	rounds := 12
	if *soak {
		rounds = 500
	}
	for _, mode := range []SyncMode{SyncAlways, SyncPeriodic, SyncNever} {
		t.Run(fmt.Sprintf("mode=%d,seed=%d", mode, *modelSeed), func(t *testing.T) {
			dir, random := filepath.Join(t.TempDir(), "store"), rand.New(rand.NewPCG(*modelSeed, uint64(mode)))
			h := history{state: map[string]string{}}
			for round := range rounds {
				c := startChild(t, "writer", dir, strconv.Itoa(int(mode)))
				// Every third kill comes early, in creation or in recovery.
				for range 1 + min(round%3, 1)*random.IntN(300) {
					require.True(t, c.lines.Scan(), &c.stderr)
				}
				last := c.lines.Text()
				time.Sleep(time.Duration(random.IntN(3000)) * time.Microsecond)
				acknowledged, _ := strconv.Atoi(cmp.Or(c.kill(t), last))

				// Mostly leave the crash for the next child to recover from.
				db, err := Open(dir, &Options{ReadOnly: round%4 != 0})
				require.NoError(t, err)
				h.require(t, db, acknowledged)
				require.NotContains(t, db.Recovery().RebuildReason, "damaged")
				require.NoError(t, db.Close())
				_, err = Check(ctx, dir)
				require.NoError(t, err)
			}
			require.Positive(t, h.commits)
		})
	}
}

func TestReaderFollowsAWriterInAnotherProcess(t *testing.T) {
	for _, mode := range []SyncMode{SyncAlways, SyncNever} {
		dir, h := filepath.Join(t.TempDir(), "store"), history{state: map[string]string{}}
		c := startChild(t, "writer", dir, strconv.Itoa(int(mode)))
		acknowledged := func() int {
			for range 100 {
				require.True(t, c.lines.Scan(), &c.stderr)
			}
			n, _ := strconv.Atoi(c.lines.Text())
			return n
		}
		n := acknowledged()
		_, err := Open(dir, nil)
		require.ErrorIs(t, err, ErrLocked)
		db, err := Open(dir, &Options{ReadOnly: true})
		require.NoError(t, err)
		for range 15 {
			h.require(t, db, n)
			fixed := h.commits
			n = acknowledged()
			h.require(t, db, fixed)
			require.Equal(t, fixed, h.commits, "the view moved without a Refresh")
			require.NoError(t, db.Refresh())
			require.NotContains(t, db.Recovery().RebuildReason, "damaged")
		}
		_, err = Check(ctx, dir)
		require.NoError(t, err)
		require.Zero(t, db.Stats().IndexRebuilds)
		require.NoError(t, db.Close())
		c.kill(t)
	}
}
