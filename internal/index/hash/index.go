// Package hash maps keys to the locations of their records.
//
// A hash function makes a code of each key, and a slot holds a code and a location. Slots hold no
// keys, so a search yields candidates, which the caller checks against their records. A location
// is any number from 1 to 2^62, and no two slots share one.
//
// The slots are in a table of mapped pages, a bucket each, which never changes. Changes go to a
// bounded table in memory, which a search reads first. If that has a code, it has all the slots
// of that code. A merge freezes the changes, and writes a new table of pages from the old one and
// them. It also resizes the table. A rehash builds another index, under other secrets or another
// function. Both run beside readers and the writer.
//
// There is one writer. Readers may call Home, AppendHomes, the methods of a Home, Len, Locate and
// Stats while Config.Readers is unlocked.
package hash

import (
	"io"
	"slices"
	"sort"
	"sync"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
)

// Config is what an index needs from its owner.
type Config struct {
	MaxLoad      float64 // the share of its slots that a new table fills
	ExpectedKeys uint64  // a table always has room for so many
	// A merge is due after as many changes as there are keys, within these bounds.
	MinChanges, MaxChanges uint64
	Files                  *indexfile.Folder
	Readers                sync.Locker
	Random                 io.Reader // for new secrets
}

// Index is a hash index.
type Index struct {
	// These change only while the readers are locked out.
	table    *table
	active   *changes
	frozen   *changes // those that a merge is taking in, or nil
	void     Spans
	count    uint64
	rehashes uint64
	reseeds  uint64
	resizing bool
	rehash   *Rehash // under way, or nil

	// Journal is told of each change, unless it is nil.
	Journal *Journal

	config Config
	wanted *hashing.Hasher // set by Request
	guard  guard
	copied []uint64 // scratch
}

// New returns an empty index.
func New(hasher *hashing.Hasher, config Config) *Index {
	x := &Index{config: config}
	x.start(newTable(hasher, x.config.sizeFor(hasher, 0)))
	return x
}

func (x *Index) start(t *table) {
	x.table, x.active, x.guard.keys = t, x.config.newChanges(x.count), &x.count
	x.guard.watch(t.hasher)
}

func (c Config) newChanges(keys uint64) *changes {
	table := newChanges(c.Files.Memory, min(max(keys, c.MinChanges), c.MaxChanges))
	if roomyShare*table.due <= c.MaxChanges {
		table.roomy, table.fullSize = true, int(table.due/shards)*roomyShare
	}
	return table
}

// Len returns the number of slots in use.
func (x *Index) Len() uint64 { return x.count }

// Home returns where a key belongs.
func (x *Index) Home(key []byte) Home { return x.HomeOf(x.table.hasher.Code(key)) }

// HomeOf returns where a code belongs.
func (x *Index) HomeOf(code uint64) Home {
	return Home{index: x, page: x.table.pageOf(code), code: code}
}

// AppendHomes is Home for many keys, and starts to load what a search of each will read.
func (x *Index) AppendHomes(dst []Home, keys int, key func(i int) []byte) []Home {
	var ahead machine.Prefetcher
	for i := range keys {
		h := x.Home(key(i))
		ahead.Add(x.table.address(h.page, h.code))
		if x.HasChanges() {
			ahead.Add(x.active.address(h.code))
			ahead.Add(x.frozen.address(h.code))
		}
		dst = append(dst, h)
	}
	ahead.Flush()
	return dst
}

// HasChanges reports whether some slots are not in the table of pages.
func (x *Index) HasChanges() bool { return x.active.made != 0 || x.frozen != nil }

// Prepare makes room for a change of a home, beside the readers.
func (x *Index) Prepare(h Home) {
	load := roomyLoad
	if x.frozen != nil && !x.active.roomy {
		load = maxLoad
	}
	x.active.makeRoom(h.code, load, x.config.Readers)
	x.guard.noteWrite()
}

// Change replaces the location of a key's slot. Zero stands for no slot, before or after. Readers
// must be locked out. It fails only on damaged pages, and the index must then be rebuilt.
func (x *Index) Change(h Home, key []byte, old, new uint64) (err error) {
	// The usual key has its code to itself, and then one entry says all.
	x.copied = x.copied[:0]
	if !h.WasVacant || x.active.has(h.code) {
		x.copied, err = h.appendAll(x.copied)
	}
	others := len(x.copied) - int(min(old, 1))
	switch {
	case err != nil:
		return err
	case old != 0 && !slices.Contains(x.copied, old):
		return fault.InIndex("", 0, "the slot of position %d has gone missing", old)
	case others == 0:
		x.record(entry{set, h.code, new})
	default:
		x.changeShared(h.code, old, new)
	}
	x.count += min(new, 1) - min(old, 1)
	if x.rehash != nil {
		x.rehash.note(key, old, new)
	}
	return nil
}

// changeShared changes one of the slots of a code, which are in copied.
func (x *Index) changeShared(code, old, new uint64) {
	if !x.active.has(code) {
		x.copyToChanges(code, x.copied)
	}
	if old != 0 {
		x.record(entry{remove, code, old})
	}
	if new != 0 {
		x.record(entry{add, code, new})
	}
}

// copyToChanges gives the changes all the slots of a code.
func (x *Index) copyToChanges(code uint64, locations []uint64) {
	x.record(entry{set, code, 0})
	for _, location := range locations {
		x.record(entry{add, code, location})
	}
}

func (x *Index) record(e entry) {
	x.active.apply(e)
	if x.Journal != nil {
		x.Journal.append(e)
	}
}

// Spans is stretches of locations, in order, each from Start up to and without End.
type Spans []struct{ Start, End uint64 }

func (s Spans) has(location uint64) bool {
	i := sort.Search(len(s), func(i int) bool { return s[i].End > location })
	return i < len(s) && s[i].Start <= location
}

// Void removes the slots, so many, whose locations are in a span. It takes constant time:
// searches pass over them until a merge drops them. There must be no readers.
func (x *Index) Void(start, end, slots uint64) {
	i := sort.Search(len(x.void), func(i int) bool { return x.void[i].Start > start })
	x.void = slices.Insert(x.void, i, struct{ Start, End uint64 }{start, end})
	x.count -= min(slots, x.count)
}

// Close releases the index. Nothing may be reading it.
func (x *Index) Close() {
	x.table.file.Close()
	x.active.close()
	x.frozen.close()
}
