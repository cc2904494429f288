package feed

import (
	"context"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/scatterkv/scatter/bench/internal/child"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/kv"
)

const (
	inProcess stores.Name = "in the process"
	inAnother stores.Name = "in another process"

	medianLatency result.Measure = "median µs"
	tailLatency   result.Measure = "99th percentile µs"

	pause = time.Millisecond // between commits, so that the watcher waits for each
)

var stampKey = []byte("stamp")

// watchOrder has a child watch a store. It makes the file Ready once it has a version.
type watchOrder struct{ Store, Ready string }

// ServeIfChild watches a store and exits, if this process was started for that.
func ServeIfChild() {
	child.Serve(func(order watchOrder) error {
		db, err := kv.Open(order.Store, &kv.Options{ReadOnly: true})
		if err != nil {
			return err
		}
		defer db.Close()
		figures, err := order.watch(context.Background(), db)
		if err != nil {
			return err
		}
		return child.Answer(figures)
	})
}

// watch measures how old each stamp is when it arrives, until the key is deleted.
func (o watchOrder) watch(ctx context.Context, db *kv.DB) (result.Figures, error) {
	version := db.Version()
	if err := os.WriteFile(o.Ready, nil, 0o600); err != nil {
		return nil, err
	}
	var ages stats.Histogram
	for change, err := range db.Watch(ctx, version, kv.Span{}) {
		if err != nil {
			return nil, err
		} else if change.Deleted {
			break
		}
		ages.Add(max(1, time.Since(time.Unix(0, int64(binary.LittleEndian.Uint64(change.Value))))))
	}
	microseconds := func(q float64) float64 { return float64(ages.Quantile(q)) / float64(time.Microsecond) }
	return result.Figures{medianLatency: microseconds(0.5), tailLatency: microseconds(0.99)}, nil
}

func (t trial) latencyInProcess() (outcome, error) {
	return t.latency(inProcess, watchOrder.watch)
}

func (t trial) latencyInAnother() (outcome, error) {
	return t.latency(inAnother, func(order watchOrder, ctx context.Context, _ *kv.DB) (figures result.Figures, err error) {
		_, err = child.Run(ctx, child.Self, order, &figures)
		return figures, err
	})
}

func (t trial) latency(where stores.Name, watch func(watchOrder, context.Context, *kv.DB) (result.Figures, error)) (outcome, error) {
	db, err := t.load(time.Hour)
	if err != nil {
		return nil, err
	}
	defer db.Close()
	ctx, cancel := context.WithCancel(t.ctx)
	order := watchOrder{t.store(), filepath.Join(t.dir, "ready")}
	stamped := make(chan error, 1)
	go func() {
		err := t.stamp(ctx, db, order.Ready)
		if err != nil {
			cancel()
		}
		stamped <- err
	}()
	figures, err := watch(order, ctx, db)
	cancel()
	return outcome{where: figures}, errors.Join(err, <-stamped)
}

// stamp waits for the watcher, and then commits the time of each call, for a phase.
func (t trial) stamp(ctx context.Context, db *kv.DB, ready string) error {
	for _, err := os.Stat(ready); err != nil; _, err = os.Stat(ready) {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		time.Sleep(pause)
	}
	for began := time.Now(); time.Since(began) < t.phase; time.Sleep(pause) {
		if err := db.Put(stampKey, binary.LittleEndian.AppendUint64(nil, uint64(time.Now().UnixNano()))); err != nil {
			return err
		}
	}
	return db.Delete(stampKey)
}
