package hash

import (
	"slices"

	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
)

// KeyReader reads keys back, which only a change of function or secrets needs.
type KeyReader interface {
	Address(location uint64) *byte // for prefetching
	KeyAt(location uint64) ([]byte, error)
	// Walk returns nil if it would be cheaper to read each key by itself.
	Walk() KeyWalk
}

// KeyWalk goes over keys in the order in which they are stored. It may give ones that the
// index does not refer to, and leave out ones that it does.
type KeyWalk interface {
	// Next appends the next few, which are valid for this Step, or none at the end.
	Next(dst []StoredKey) []StoredKey
}

// StoredKey is a key and its location.
type StoredKey struct {
	Key      []byte
	Location uint64
}

// recoder works out the codes that the old table's keys have in the current one. A bucket's
// keys lie all over the log, so before any moves, a walk notes the codes of them all. The
// notes only save reads: no checkpoint holds them, and a key without one is read by itself.
type recoder struct {
	keys     KeyReader
	from, to *table
	walk     KeyWalk // nil once it has ended
	// notes has a page for each old bucket. Its slots are the wrong way round: they are
	// found by the location, and give the new code.
	notes *pagefile.Array

	stored []StoredKey // scratch
	homes  []Home
}

func (x *Index) newRecoder() *recoder {
	keys := x.config.Keys
	return &recoder{keys: keys, from: x.old, to: x.current, walk: keys.Walk(), notes: x.pages.NewArray(x.old.buckets)}
}

// noteSome takes the walk a little further. An error ends it.
func (r *recoder) noteSome() error {
	walk := r.walk
	r.walk = nil
	r.stored = walk.Next(r.stored[:0])
	if len(r.stored) == 0 {
		return nil
	}
	for block := range slices.Chunk(r.stored, machine.PrefetchBatch) {
		var ahead machine.Prefetcher
		r.homes = r.homes[:0]
		for _, k := range block {
			h := r.from.home(r.from.hasher.Code(k.Key))
			ahead.Add(h.Address())
			ahead.Add(r.notes.Address(h.bucket, int(firstProbe(k.Location))*slotSize))
			r.homes = append(r.homes, h)
		}
		ahead.Flush()
		for i, k := range block {
			if err := r.note(r.homes[i], k); err != nil {
				return err
			}
		}
	}
	r.walk = walk
	return nil
}

func (r *recoder) note(h Home, k StoredKey) error {
	var few [4]uint64
	candidates, err := h.AppendCandidates(few[:0], false)
	if err != nil || !slices.Contains(candidates, k.Location) {
		return err
	}
	page, err := r.notes.Write(h.bucket, blankPage)
	if code := r.to.hasher.Code(k.Key); err == nil && code != none {
		add(page, Slot{Code: k.Location, Location: code})
	}
	return err
}

func noted(notes pagefile.Page, location uint64) (code uint64, found bool) {
	for i, probes := firstProbe(location), 0; notes != nil && probes < SlotsPerPage; i, probes = nextProbe(i), probes+1 {
		if s := slotAt(notes, i); s.Code == location || s.Location == none {
			return s.Location, s.Location != none
		}
	}
	return 0, false
}

// recode gives the slots of an old bucket their new codes.
func (r *recoder) recode(bucket uint64, slots []Slot) error {
	notes, err := r.notes.Read(bucket)
	if err != nil {
		return err
	}
	defer r.notes.Drop(bucket)
	var ahead machine.Prefetcher
	unread := 0 // those are gathered at the front
	for i, s := range slots {
		if code, found := noted(notes, s.Location); found {
			slots[i].Code = code
			continue
		}
		slots[i], slots[unread] = slots[unread], s
		unread++
		if unread <= SlotsPerPage {
			ahead.Add(r.keys.Address(s.Location))
		}
	}
	ahead.Flush()
	for i := range slots[:unread] {
		key, err := r.keys.KeyAt(slots[i].Location)
		if err != nil {
			return err
		}
		slots[i].Code = r.to.hasher.Code(key)
	}
	return nil
}
