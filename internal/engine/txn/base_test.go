package txn_test

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/enginetest"
	"github.com/scatterkv/scatter/internal/engine/read"
	"github.com/scatterkv/scatter/internal/engine/txn"
)

// whileStaged is a Turn that runs once its request is on the stage, before any commit.
type whileStaged func()

func (f whileStaged) End() { f() }

// layers is a model of the writes in a view, on the stage and in a transaction.
type layers struct {
	random *rand.Rand
	want   map[string]string
}

const layersNow = 100

func (l *layers) key() []byte { return fmt.Appendf(nil, "%02d", l.random.IntN(60)) }

func (l *layers) write(count int, add func(kind wal.Kind, key, value []byte, expiry int64)) {
	for range count {
		key, value := l.key(), fmt.Append(nil, l.random.Uint32())
		delete(l.want, string(key))
		switch l.random.IntN(6) {
		case 0, 1:
			add(wal.Delete, key, nil, 0)
		case 2:
			add(wal.Put, key, value, layersNow-1)
		default:
			add(wal.Put, key, value, 0)
			l.want[string(key)] = string(value)
		}
	}
}

func (l *layers) batch(count int) *commit.Request {
	r := &commit.Request{Batch: new(commit.Batch)}
	l.write(count, r.Batch.Add)
	return r
}

// walk compares a random span with the model.
func (l *layers) walk(t *testing.T, tx *txn.Tx) {
	span := keyspan.Span{From: l.key(), To: l.key(), Reverse: l.random.IntN(2) == 0}
	if bytes.Compare(span.From, span.To) > 0 {
		span.From, span.To = nil, nil
	}
	var want, got []string
	for _, key := range slices.Sorted(maps.Keys(l.want)) {
		if span.Contains([]byte(key)) {
			want = append(want, key+"="+l.want[key])
		}
	}
	if span.Reverse {
		slices.Reverse(want)
	}
	walker, err := tx.Cursor()
	require.NoError(t, err)
	require.NoError(t, read.Walk(walker, span, func(e *read.Entry) error {
		value, err := walker.Value()
		got = append(got, string(e.Key)+"="+string(value))
		return err
	}))
	require.Equal(t, want, got)
}

func TestRetryReadsItsWritesOverTheStageOverTheView(t *testing.T) {
	for seed := range uint64(40) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			s := enginetest.Open(t, engine.Options{Durable: true, Ordered: true}, func() int64 { return layersNow })
			l := &layers{rand.New(rand.NewPCG(seed, 0)), map[string]string{}}
			require.NoError(t, s.Writer.Commit(l.batch(80)))

			// The first attempt loses. What the second has learnt must hold once the stage is committed.
			manager, runs := s.Transactions, 0
			manager.Write = func(r *commit.Request, _ *txn.Lease) error {
				if runs == 1 {
					return commit.ErrConflict
				}
				return s.Writer.CommitAlone(r)
			}
			staged := l.batch(30)
			staged.Turn = whileStaged(func() {
				require.NoError(t, manager.Update(func(tx *txn.Tx) error {
					runs++
					require.LessOrEqual(t, runs, 2)
					for round := 0; runs == 2 && round < 8; round++ {
						l.walk(t, tx)
						l.write(3, func(kind wal.Kind, key, value []byte, expiry int64) {
							require.NoError(t, tx.Write(kind, key, value, expiry))
						})
					}
					return tx.Write(wal.Delete, []byte("other"), nil, 0)
				}))
			})
			require.NoError(t, s.Writer.Commit(staged))
		})
	}
}
