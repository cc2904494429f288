// Package txn holds the parts of an optimistic transaction: the overlay of its own writes, its
// read set, and the leases that keep a hot key from starving it. A lease only delays writers,
// for a time that ends by itself, so correctness never rests on one.
package txn

import (
	"slices"

	"github.com/scatterkv/scatter/internal/base/keyspan"
)

// Write is a put or a delete.
type Write struct {
	Key, Value []byte
	Expires    int64
	Deletes    bool
}

type version struct {
	Write
	serial  int
	earlier *version
}

// Overlay is a transaction's own writes in the order of their keys. It keeps the earlier versions
// too, so that a range sees the writes made before it began and no others. It has no lock.
// It keeps the bytes that it is given, which must not change.
type Overlay struct {
	keys     keyspan.Set
	versions map[string]*version // the last of each key
	serial   int                 // of the last write
	deleted  keyspan.Union
	lent     bool // a Moment shares the memory of erased
}

// Add notes a write.
func (o *Overlay) Add(w Write) {
	o.keys.Add(w.Key)
	o.supersede(w)
}

func (o *Overlay) supersede(w Write) {
	if o.versions == nil {
		o.versions = map[string]*version{}
	}
	o.serial++
	o.versions[string(w.Key)] = &version{w, o.serial, o.versions[string(w.Key)]}
}

// DeleteRange notes the deletion of a span.
func (o *Overlay) DeleteRange(span keyspan.Span) {
	for key := range o.keys.In(span) {
		if !o.versions[string(key)].Deletes {
			o.supersede(Write{Key: key, Deletes: true})
		}
	}
	if o.lent {
		o.deleted, o.lent = slices.Clone(o.deleted), false
	}
	o.deleted.Add(span)
}

// Deletes reports whether the writes so far leave the key absent, whatever the store holds.
func (o *Overlay) Deletes(key []byte) bool {
	if last := o.versions[string(key)]; last != nil {
		return last.Deletes
	}
	return o.deleted.Contains(key)
}

// Moment is an overlay without its later writes.
type Moment struct {
	overlay *Overlay
	serial  int
	deleted keyspan.Union
}

// Now returns the present moment.
func (o *Overlay) Now() Moment {
	o.lent = true
	return Moment{o, o.serial, o.deleted}
}

// First returns the write of the span's first written key, or nil.
func (m Moment) First(span keyspan.Span) *Write {
	for key := range m.overlay.keys.In(span) {
		for v := m.overlay.versions[string(key)]; v != nil; v = v.earlier {
			if v.serial <= m.serial {
				return &v.Write
			}
		}
	}
	return nil
}

// DeletedByRange reports whether the key is in a span that has been deleted.
func (m Moment) DeletedByRange(key []byte) bool { return m.deleted.Contains(key) }
