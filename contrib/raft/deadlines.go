package scatterraft

import (
	"bytes"
	"cmp"
	"container/heap"
	"fmt"

	"github.com/scatterkv/scatter/kv"
)

// deadline is when a key expires. Its record in the state is:
//
//	at (8) | key
type deadline struct {
	at    instant
	key   string
	place int // in the queue
}

func encodeDeadline(at instant, key []byte) []byte { return append(encodeUint64(uint64(at)), key...) }

func decodeDeadline(record []byte) (at instant, key []byte, err error) {
	number, key, ok := cutUint64(record)
	if !ok {
		return 0, nil, fmt.Errorf("a deadline has %d bytes: %w", len(record), kv.ErrCorrupt)
	}
	return instant(number), key, nil
}

// deadlines indexes the state's deadlines in memory, by key and by time.
type deadlines struct {
	byKey map[string]*deadline
	queue deadlineQueue
}

// loadDeadlines has to walk every key of a state that has some, and no order.
func loadDeadlines(db *kv.DB, p progress) (*deadlines, error) {
	d := &deadlines{byKey: map[string]*deadline{}}
	if !p.expiring {
		return d, nil
	}
	candidates := db.Keys()
	if db.Stats().Ordered {
		candidates = db.RangeKeys(kv.Prefix([]byte(deadlinePrefix)))
	}
	for stored, err := range candidates {
		if err == nil && bytes.HasPrefix(stored, []byte(deadlinePrefix)) {
			err = d.load(db, stored)
		}
		if err != nil {
			return nil, err
		}
	}
	return d, nil
}

func (d *deadlines) load(db *kv.DB, stored []byte) error {
	record, err := db.Get(stored)
	if err != nil {
		return err
	}
	at, key, err := decodeDeadline(record)
	if err == nil {
		d.set(key, at)
	}
	return err
}

func (d *deadlines) len() int { return len(d.queue) }

func (d *deadlines) set(key []byte, at instant) {
	d.remove(key)
	added := &deadline{at: at, key: string(key)}
	d.byKey[added.key] = added
	heap.Push(&d.queue, added)
}

// remove reports whether the key had a deadline.
func (d *deadlines) remove(key []byte) bool {
	found, ok := d.byKey[string(key)]
	if ok {
		delete(d.byKey, found.key)
		heap.Remove(&d.queue, found.place)
	}
	return ok
}

// first returns the deadline that comes next, which is at never if there is none.
func (d *deadlines) first() deadline {
	if len(d.queue) == 0 {
		return deadline{at: never}
	}
	return *d.queue[0]
}

// deadlineQueue is a heap. Keys break its ties, so that all replicas have one order.
type deadlineQueue []*deadline

func (q deadlineQueue) Len() int { return len(q) }

func (q deadlineQueue) Less(i, j int) bool {
	return cmp.Or(cmp.Compare(q[i].at, q[j].at), cmp.Compare(q[i].key, q[j].key)) < 0
}

func (q deadlineQueue) Swap(i, j int) {
	q[i], q[j] = q[j], q[i]
	q[i].place, q[j].place = i, j
}

func (q *deadlineQueue) Push(item any) {
	added := item.(*deadline)
	added.place = len(*q)
	*q = append(*q, added)
}

func (q *deadlineQueue) Pop() any {
	last := len(*q) - 1
	removed := (*q)[last]
	(*q)[last] = nil
	*q = (*q)[:last]
	return removed
}
