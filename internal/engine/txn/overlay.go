package txn

import "github.com/scatterkv/scatter/internal/base/keyspan"

// write is what a transaction has made of a key.
type write struct {
	value   []byte
	expires int64
	deletes bool
}

// overlay is a transaction's own writes, for it to read. It keeps the values and the spans that it
// is given, which must not change.
type overlay struct {
	memory arena
	keys   keyTable
	last   []write // of each key
	order  order
	sorted bool // order is kept, which it is once it has been asked for
}

// order is an overlay in the order of its keys. It has only the puts that stand, so a walk takes no
// time for what has been deleted.
type order struct {
	puts keyspan.Map[write]
	// hidden is where no key of the view shows. It has what the transaction has deleted, and the
	// gaps between that in which a walk has found no key, which makes one span of many deletes.
	hidden keyspan.Union
}

// freeze returns an order that later writes do not reach.
func (o *order) freeze() *order { return &order{o.puts.Freeze(), o.hidden.Freeze()} }

// decides reports whether the view has no say about the key.
func (o *order) decides(key []byte) bool {
	_, put := o.puts.Get(key)
	return put || o.hidden.Contains(key)
}

func (o *order) add(key []byte, w write) {
	if w.deletes {
		o.puts.Delete(key)
		o.hidden.Add(spanOf(key))
	} else {
		o.puts.Put(key, w)
	}
}

func (o *overlay) add(key []byte, w write) {
	number, found := o.keys.find(key)
	if found {
		o.last[number] = w
	} else {
		number, o.last = o.keys.add(o.memory.copyKey(key)), append(o.last, w)
	}
	if o.sorted {
		o.order.add(o.keys.keys[number], w)
	}
}

func (o *overlay) deleteRange(span keyspan.Span) {
	order := o.inOrder()
	order.hidden.Add(span)
	for {
		key, _, found := order.puts.First(span)
		if !found {
			return
		}
		o.add(key, write{deletes: true})
	}
}

// find returns what the writes so far make of the key, unless the view decides that.
func (o *overlay) find(key []byte) (_ write, found bool) {
	if number, found := o.keys.find(key); found {
		return o.last[number], true
	}
	return write{deletes: true}, o.order.hidden.Contains(key)
}

func (o *overlay) inOrder() *order {
	if !o.sorted {
		o.sorted = true
		for number, key := range o.keys.keys {
			o.order.add(key, o.last[number])
		}
	}
	return &o.order
}

func (o *overlay) reset() {
	o.memory.reset()
	o.keys.reset()
	clear(o.last)
	o.last, o.order, o.sorted = o.last[:0], order{}, false
}
