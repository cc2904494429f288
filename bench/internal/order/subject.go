package order

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// A subject is one contender's copy of a dataset.
type subject struct {
	name     stores.Name
	config   stores.Config
	data     *workload.Dataset
	lastKey  []byte       // the greatest of the dataset
	inserted uint64       // keys beyond the dataset's
	store    stores.Store // nil while it is closed
}

// withSubjects lends an empty, closed subject for each store that has any of the measures.
func (r *run) withSubjects(spec workload.Spec, measures []result.Measure, use func([]*subject) error) error {
	names := slices.DeleteFunc(slices.Clone(Stores), func(name stores.Name) bool { return !r.wants(name, measures...) })
	if len(names) == 0 {
		return nil
	}
	return r.withStores(spec, names, use)
}

func (r *run) withStores(spec workload.Spec, names []stores.Name, use func([]*subject) error) error {
	data, err := workload.New(spec)
	if err != nil {
		return err
	}
	lastKey := greatestKey(data)
	return machine.WithFolder(r.Scratch, func(parent string) error {
		var all []*subject
		for _, name := range names {
			dir, err := os.MkdirTemp(parent, string(name))
			if err != nil {
				return err
			}
			config := stores.Config{Dir: dir, Writers: 1, Keys: data.Keys, ValueSize: data.ValueSize}
			all = append(all, &subject{name: name, config: config, data: data, lastKey: lastKey})
		}
		return use(all)
	})
}

func greatestKey(data *workload.Dataset) (greatest []byte) {
	var key []byte
	for index := range uint64(data.Keys) {
		key = data.AppendKey(key[:0], index)
		if bytes.Compare(key, greatest) > 0 {
			greatest = bytes.Clone(key)
		}
	}
	return greatest
}

func (s *subject) open() (err error) {
	s.store, err = s.name.Open(s.config)
	return err
}

// close leaves the files on the disk, so that the system does not write them in another's turn.
func (s *subject) close() error {
	store := s.store
	s.store = nil
	return errors.Join(store.Close(), machine.SyncFiles(s.config.Dir))
}

// with opens the store for the length of use.
func (s *subject) with(use func() error) error {
	if err := s.open(); err != nil {
		return err
	}
	return errors.Join(use(), s.close())
}

// putAll writes so many keys into an open store, and records the rate of its Puts. bbolt would
// need minutes, so after one phase it gets the rest in large batches.
func (r *run) putAll(s *subject, m result.Measure, count int, indexOf func(i uint64) uint64) error {
	const blockSize, batchSize = 64, 200_000
	return r.turn(s.name, m, func() error {
		done, start, block := 0, time.Now(), s.data.NewBlock(blockSize)
		for done < count && (s.name != stores.Bolt || done == 0 || time.Since(start) < r.Phase) {
			block.Trim(count - done)
			for i := range block.Indexes {
				block.Indexes[i] = indexOf(uint64(done + i))
			}
			block.Fill()
			if err := errors.Join(stores.PutEach(s.store, block.Keys, block.Values), r.ctx.Err()); err != nil {
				return err
			}
			done += len(block.Keys)
		}
		r.record(s.name, m, rate(done, time.Since(start)))
		for ; done < count; done += batchSize {
			indexes := make([]uint64, min(batchSize, count-done))
			for i := range indexes {
				indexes[i] = indexOf(uint64(done + i))
			}
			if err := errors.Join(s.putSorted(indexes), r.ctx.Err()); err != nil {
				return err
			}
		}
		return nil
	})
}

// inTurn names the indexes of a load.
func inTurn(i uint64) uint64 { return i }

// putSorted writes one batch, in the order of its keys.
func (s *subject) putSorted(indexes []uint64) error {
	keys, values := make([][]byte, len(indexes)), make([][]byte, len(indexes))
	for i, index := range indexes {
		keys[i] = s.data.AppendKey(nil, index)
	}
	slices.SortFunc(keys, bytes.Compare)
	for i, key := range keys {
		values[i] = s.data.AppendValue(nil, s.data.IndexOf(key), 0)
	}
	return s.store.PutBatch(keys, values)
}

// load writes the whole dataset into an open store, untimed. It is for small ones.
func (s *subject) load() error {
	indexes := make([]uint64, s.data.Keys)
	for i := range indexes {
		indexes[i] = uint64(i)
	}
	const batchBytes = 8 << 20
	for batch := range slices.Chunk(indexes, max(1, batchBytes/s.data.ValueSize)) {
		if err := s.putSorted(batch); err != nil {
			return err
		}
	}
	return nil
}
