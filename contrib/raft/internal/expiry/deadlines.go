package expiry

import (
	"cmp"
	"container/heap"
)

// Deadline is when a key expires.
type Deadline struct {
	At  Instant
	Key string
}

type entry struct {
	Deadline
	place int // in the queue
}

// Deadlines finds deadlines by key and by time. The zero value is empty and ready.
type Deadlines struct {
	byKey map[string]*entry
	queue queue
}

// Len returns the number of keys.
func (d *Deadlines) Len() int { return len(d.queue) }

// Set replaces any deadline that the key has.
func (d *Deadlines) Set(key []byte, at Instant) {
	if d.byKey == nil {
		d.byKey = map[string]*entry{}
	}
	d.Remove(key)
	added := &entry{Deadline: Deadline{at, string(key)}}
	d.byKey[added.Key] = added
	heap.Push(&d.queue, added)
}

// Remove reports whether the key had a deadline.
func (d *Deadlines) Remove(key []byte) bool {
	found, ok := d.byKey[string(key)]
	if ok {
		delete(d.byKey, found.Key)
		heap.Remove(&d.queue, found.place)
	}
	return ok
}

// First returns the deadline that comes next, which is at Never if there is none.
func (d *Deadlines) First() Deadline {
	if len(d.queue) == 0 {
		return Deadline{At: Never}
	}
	return d.queue[0].Deadline
}

// queue is a heap. Keys break its ties, so that all replicas have one order.
type queue []*entry

func (q queue) Len() int { return len(q) }

func (q queue) Less(i, j int) bool {
	return cmp.Or(cmp.Compare(q[i].At, q[j].At), cmp.Compare(q[i].Key, q[j].Key)) < 0
}

func (q queue) Swap(i, j int) {
	q[i], q[j] = q[j], q[i]
	q[i].place, q[j].place = i, j
}

func (q *queue) Push(item any) {
	added := item.(*entry)
	added.place = len(*q)
	*q = append(*q, added)
}

func (q *queue) Pop() any {
	last := len(*q) - 1
	removed := (*q)[last]
	(*q)[last] = nil
	*q = (*q)[:last]
	return removed
}
