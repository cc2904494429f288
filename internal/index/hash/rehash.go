package hash

import (
	"cmp"
	"context"
	"slices"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/machine"
)

// Rehash gives the keys other codes. It builds a second index beside the first:
//
//  1. BeginRehash, as the writer, comes just before a merge begins. From then on each change is
//     noted with its new code.
//  2. Once that merge has ended, Copy puts the keys of its table into the second index.
//  3. TakeNotes, as the writer, and CatchUp, beside it, repeat the changes there.
//  4. Finish, as the writer, repeats the last few and exchanges the indexes.
//
// No other merge may run meanwhile. Abandon ends it at any step.
type Rehash struct {
	old, new *Index
	hasher   *hashing.Hasher
	reseed   bool
	noted    []noted // guarded by the writer's lock
	taken    []noted
}

type noted struct{ code, old, new uint64 }

// Keys reads keys back from their records.
type Keys interface {
	Address(location uint64) *byte // for prefetching
	KeyAt(location uint64) ([]byte, error)
	// Walk visits the keys in the order in which they are stored, with dead ones among them. It
	// passes over damage. It reports false if so many keys are cheaper to read one by one.
	Walk(keys uint64, visit func(keys [][]byte, locations []uint64) error) (walked bool, err error)
}

// Request asks for a rehash to another function, or to other secrets.
func (x *Index) Request(hasher *hashing.Hasher) {
	x.config.Readers.Lock()
	defer x.config.Readers.Unlock()
	x.wanted = hasher
}

// Function returns the function that the index has, or has been asked to take.
func (x *Index) Function() hashing.Function { return cmp.Or(x.wanted, x.table.hasher).Function() }

// IsRehashRequested reports whether a Request is yet to be met.
func (x *Index) IsRehashRequested() bool { return x.wanted != nil }

// IsReseedDue reports whether the flood guard asks for new secrets.
func (x *Index) IsReseedDue() bool { return x.guard.reseedDue() }

// BeginRehash returns nil if none has been asked for.
func (x *Index) BeginRehash() (r *Rehash, err error) {
	r = &Rehash{old: x, hasher: x.wanted, reseed: x.wanted == nil}
	if r.reseed && !x.guard.reseedDue() {
		return nil, nil
	} else if r.reseed {
		if r.hasher, err = hashing.New(x.Function(), hashing.WithRandom(x.config.Random)); err != nil {
			return nil, err
		}
	}
	config := x.config
	config.Readers, config.MaxChanges = noReaders{}, max(config.MaxChanges/2, 1)
	config.MinChanges = min(max(x.count, config.MinChanges), config.MaxChanges)
	r.new = New(r.hasher, config)
	x.config.Readers.Lock()
	defer x.config.Readers.Unlock()
	x.rehash = r
	x.rehashes++
	return r, nil
}

func (r *Rehash) note(key []byte, old, new uint64) {
	r.noted = append(r.noted, noted{r.hasher.Code(key), old, new})
}

func (r *Rehash) notedBytes() int64 { return int64(cap(r.noted)) * 2 * 24 } // the heap may hold twice as much

// Copy fails if a live key cannot be read.
func (r *Rehash) Copy(ctx context.Context, keys Keys) error {
	t := r.old.table
	var found []uint64
	var batch []noted
	walked, err := keys.Walk(t.keys, func(keys [][]byte, locations []uint64) (err error) {
		var ahead machine.Prefetcher
		batch = batch[:0]
		for _, key := range keys {
			code := t.hasher.Code(key)
			ahead.Add(t.address(t.pageOf(code), code))
			batch = append(batch, noted{code: code})
		}
		ahead.Flush()
		live := batch[:0]
		for i, old := range batch {
			if found, _, err = t.search(found[:0], t.pageOf(old.code), old.code, false); err != nil {
				return err
			} else if slices.Contains(found, locations[i]) {
				live = append(live, noted{r.hasher.Code(keys[i]), 0, locations[i]})
			}
		}
		return r.repeat(ctx, live)
	})
	if err != nil || walked && r.new.count == t.keys {
		return err
	}
	config := r.new.config
	r.new.Close()
	r.new = New(r.hasher, config)
	return t.eachSlots(0, t.buckets, func(_ uint64, slots []Slot) error {
		var ahead machine.Prefetcher
		for _, s := range slots {
			ahead.Add(keys.Address(s.Location))
		}
		batch = batch[:0]
		for _, s := range slots {
			key, err := keys.KeyAt(s.Location)
			if err != nil {
				return err
			}
			batch = append(batch, noted{r.hasher.Code(key), 0, s.Location})
		}
		return r.repeat(ctx, batch)
	})
}

// repeat makes changes in the second index, and merges that whenever its memory is full.
func (r *Rehash) repeat(ctx context.Context, changes []noted) error {
	x := r.new
	for block := range slices.Chunk(changes, 16*machine.PrefetchBatch) {
		var ahead machine.Prefetcher
		for _, c := range block {
			ahead.Add(x.active.address(c.code))
			ahead.Add(x.table.address(x.table.pageOf(c.code), c.code))
		}
		ahead.Flush()
		for _, c := range block {
			x.active.makeRoom(c.code, roomyLoad, noReaders{})
			if err := x.Change(x.HomeOf(c.code), nil, c.old, c.new); err != nil {
				return err
			}
		}
		if x.active.made > x.config.MaxChanges {
			m := x.BeginMerge(false)
			if err := m.Write(ctx, x.config.Files.CreatePrivate(m.Size()), 0); err != nil {
				return err
			}
			m.Finish()
			if err := m.Release(); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

// TakeNotes hands the changes so far to CatchUp, and returns their number.
func (r *Rehash) TakeNotes() int {
	r.taken, r.noted = r.noted, r.taken[:0]
	return len(r.taken)
}

// CatchUp repeats the changes that have been taken.
func (r *Rehash) CatchUp(ctx context.Context) error { return r.repeat(ctx, r.taken) }

// Finish follows TakeNotes at once, and Release follows it. It leaves changes that no journal holds.
func (r *Rehash) Finish(ctx context.Context) error {
	if err := r.CatchUp(ctx); err != nil {
		return err
	}
	x := r.old
	x.config.Readers.Lock()
	defer x.config.Readers.Unlock()
	x.table, r.new.table = r.new.table, x.table
	x.active, r.new.active = r.new.active, x.active
	x.rehash, x.wanted = nil, nil
	x.guard.watch(r.hasher)
	if r.reseed {
		x.reseeds++
		x.guard.chargeReseed()
	}
	return nil
}

// Abandon is for the writer. Release follows it.
func (r *Rehash) Abandon() {
	r.old.config.Readers.Lock()
	defer r.old.config.Readers.Unlock()
	r.old.rehash = nil
}

// Release lets go of the index that is no longer used.
func (r *Rehash) Release() { r.new.Close() }
