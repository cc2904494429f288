package repair

import (
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/commit"
)

// loader writes records to a store that is being built, in their order. It gathers small ones
// into batches, and writes a large one from where it lies.
type loader struct {
	store *engine.Store
	batch commit.Batch
}

// add keeps nothing of r. Only its kind, key, value and expiry count.
func (l *loader) add(r *wal.Record) error {
	const fullBatch = 1 << 20
	if len(r.Value) >= memory.LargeValue {
		if err := l.flush(); err != nil {
			return err
		}
		return l.write(&commit.Request{Record: wal.Record{Kind: r.Kind, Key: r.Key, Value: r.Value, Expires: r.Expires}})
	}
	l.batch.Add(r.Kind, r.Key, r.Value, r.Expires)
	if l.batch.Size() < fullBatch {
		return nil
	}
	return l.flush()
}

// flush writes what has been gathered.
func (l *loader) flush() error {
	if l.batch.Len() == 0 {
		return nil
	}
	defer l.batch.Reset()
	return l.write(&commit.Request{Batch: &l.batch})
}

func (l *loader) write(r *commit.Request) error {
	return l.store.Run(func(s *engine.Store) error { return s.Write(r, nil) })
}

// heldRecords is copies of records that may yet be dropped. A large value is held within the
// memory limit.
type heldRecords struct {
	budget *memory.Budget
	batch  commit.Batch
	large  map[int]heldValue // by the number of the write, whose value in the batch is empty
}

type heldValue struct {
	room  *memory.Workspace
	bytes []byte
}

// add copies r. The caller guards against memory faults.
func (h *heldRecords) add(r *wal.Record) error {
	if len(r.Value) < memory.LargeValue {
		h.batch.Add(r.Kind, r.Key, r.Value, r.Expires)
		return nil
	}
	room := h.budget.NewWorkspace()
	bytes, err := room.Take(len(r.Value))
	if err != nil {
		return err
	} else if h.large == nil {
		h.large = map[int]heldValue{}
	}
	h.large[h.batch.Len()] = heldValue{room, bytes}
	copy(bytes, r.Value)
	h.batch.Add(r.Kind, r.Key, nil, r.Expires)
	return nil
}

// records returns the copies, which are valid until reset.
func (h *heldRecords) records() []wal.Record {
	records := h.batch.AppendRecords(nil, 0)
	for i, value := range h.large {
		records[i].Value = value.bytes
	}
	return records
}

// reset drops the copies. It must follow the last add.
func (h *heldRecords) reset() {
	for _, value := range h.large {
		value.room.Close()
	}
	h.large = nil
	h.batch.Reset()
}
