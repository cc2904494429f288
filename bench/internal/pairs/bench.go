package pairs

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
	"github.com/scatterkv/scatter/kv"
)

// bench is the data, and the stores that have been loaded with it.
type bench struct {
	dir    string
	data   *workload.Dataset
	loaded map[string]bool // folders
}

func (b *bench) check(index uint64, value []byte) error {
	if !b.data.Valid(index, value) {
		return fmt.Errorf("key %d has a wrong value", index)
	}
	return nil
}

// load returns the folder of a store for some use, which it fills and compacts the first time.
func (b *bench) load(name stores.Name, use string) (dir string, err error) {
	if dir = filepath.Join(b.dir, string(name)+"-"+use); b.loaded[dir] {
		return dir, nil
	} else if err := os.Mkdir(dir, 0o700); err != nil {
		return "", err
	}
	b.loaded[dir] = true
	err = name.With(stores.Config{Dir: dir, Writers: 1}, func(store stores.Store) (err error) {
		block := b.data.NewBlock(1000)
		for first := 0; first < b.data.Keys && err == nil; first += len(block.Keys) {
			block.FillFrom(first)
			err = store.PutBatch(block.Keys, block.Values)
		}
		return errors.Join(err, store.Compact())
	})
	return dir, errors.Join(err, machine.SyncFiles(dir))
}

func (b *bench) readable(name stores.Name, cold bool) (dir string, err error) {
	if dir, err = b.load(name, "read"); cold && err == nil {
		err = machine.Evict(dir)
	}
	return dir, err
}

func (b *bench) openLoaded(name stores.Name, cold bool) (stores.Store, error) {
	dir, err := b.readable(name, cold)
	if err != nil {
		return nil, err
	}
	return name.Open(stores.Config{Dir: dir, Cold: cold})
}

func (b *bench) withColdDB(measure func(*kv.DB) (float64, error)) (float64, error) {
	dir, err := b.readable(stores.Scatter, true)
	if err != nil {
		return 0, err
	}
	return withDB(dir, measure)
}

func withDB(dir string, measure func(*kv.DB) (float64, error)) (float64, error) {
	db, err := kv.Open(dir, &kv.Options{Sync: kv.SyncNever})
	if err != nil {
		return 0, err
	}
	rate, err := measure(db)
	return rate, errors.Join(err, db.Close())
}

// A client is one goroutine's buffers.
type client struct {
	data                   *workload.Dataset
	keyBuffer, valueBuffer []byte
}

func (c *client) key(index uint64) []byte {
	c.keyBuffer = c.data.AppendKey(c.keyBuffer[:0], index)
	return c.keyBuffer
}

func (c *client) value(index uint64) []byte {
	c.valueBuffer = c.data.AppendValue(c.valueBuffer[:0], index, 0)
	return c.valueBuffer
}

// share divides the numbers below total among goroutines, and returns how many they did in a second.
func (b *bench) share(total, goroutines int, do func(c *client, n uint64) error) (float64, error) {
	var running sync.WaitGroup
	errs, began := make([]error, goroutines), time.Now()
	for g := range goroutines {
		running.Go(func() {
			// Each fills whole cache lines, so that the goroutines share none.
			c := &client{b.data, make([]byte, 0, 128), make([]byte, 0, 128)}
			var err error
			for n := g * total / goroutines; n < (g+1)*total/goroutines && err == nil; n++ {
				err = do(c, uint64(n))
			}
			errs[g] = err
		})
	}
	running.Wait()
	return float64(total) / time.Since(began).Seconds(), errors.Join(errs...)
}
