package kv

import (
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/commit"
)

// loader writes records to a store that is being built, in their order. It gathers small ones
// into batches, and writes a large one from where it lies.
type loader struct {
	db    *DB
	batch Batch
}

// add keeps nothing of r. Only its kind, key, value and expiry count.
func (l *loader) add(r *wal.Record) error {
	const fullBatch = 1 << 20
	if len(r.Value) >= memory.LargeValue {
		if err := l.flush(); err != nil {
			return err
		}
		return l.db.writeOne(&commit.Request{Record: wal.Record{Kind: r.Kind, Key: r.Key, Value: r.Value, Expires: r.Expires}})
	}
	if err := l.batch.add(r.Kind, r.Key, r.Value, r.Expires); err != nil || l.batch.Size() < fullBatch {
		return err
	}
	return l.flush()
}

// flush writes what has been gathered.
func (l *loader) flush() error {
	defer l.batch.Reset()
	return l.db.Apply(&l.batch)
}

// heldRecords is copies of records that may yet be dropped. A large value is held within the
// memory limit.
type heldRecords struct {
	budget *memory.Budget
	batch  Batch
	large  map[int]heldValue // by the number of the write, whose value in the batch is empty
}

type heldValue struct {
	room  *memory.Workspace
	bytes []byte
}

// add copies r. The caller guards against memory faults.
func (h *heldRecords) add(r *wal.Record) error {
	if len(r.Value) < memory.LargeValue {
		return h.batch.add(r.Kind, r.Key, r.Value, r.Expires)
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
	return h.batch.add(r.Kind, r.Key, nil, r.Expires)
}

// records returns the copies, which are valid until reset.
func (h *heldRecords) records() []wal.Record {
	records := h.batch.writes.AppendRecords(nil, 0)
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
