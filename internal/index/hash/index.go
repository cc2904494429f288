// Package hash maps keys to the locations of their records, in hash buckets on the pages of a
// page file.
//
// A slot holds a key's hash code and its location, which is unique and neither zero nor all
// ones. It does not hold the key, so a search yields candidates, which the caller checks.
//
// A rehash moves the keys to a new table, one bucket at each Step, to resize it or to change its
// function or secrets. A key stays in its old bucket until that has moved. So it is always in
// exactly one bucket, its home, and a search reads only that.
//
// There is one writer. Readers may call Home, AppendHomes, the methods of a Home, Locate,
// BucketLen and Stats while Config.Readers is unlocked. A change takes two stages. Prepare and
// EnsureFrames do everything that is slow or can fail, beside the readers. Then Insert, Replace
// and Delete, under that lock, only store into memory.
package hash

import (
	"io"
	"sync"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
)

// Config is what an index needs from its owner.
type Config struct {
	MaxLoad      float64 // keys per primary slot; the table grows above it, and shrinks below a quarter
	ExpectedKeys uint64  // the table always has room for so many
	Readers      sync.Locker
	Keys         KeyReader
	Random       io.Reader   // for new secrets
	Spilling     func() bool // whether changed pages may lie in a mapped file; nil for never
}

// Index is a hash index.
type Index struct {
	// Changed only while the readers are locked out.
	current  *table
	old      *table // nil unless a rehash is under way
	count    uint64
	rehashes uint64
	reseeds  uint64

	config Config
	pages  *pagefile.File
	rehash rehash
	guard  guard
}

// New returns an empty index.
func New(pages *pagefile.File, hasher *hashing.Hasher, config Config) *Index {
	x := &Index{config: config, pages: pages}
	x.current = x.newTable(hasher, x.config.sizeFor(hasher, 0))
	x.start()
	return x
}

// start follows New and Load.
func (x *Index) start() {
	x.guard.keys = &x.count
	x.guard.watch(x.current.hasher)
	x.adoptTables()
}

func (x *Index) newTable(hasher *hashing.Hasher, buckets uint64) *table {
	return newTable(hasher, &x.guard, x.pages.NewArray(buckets), x.pages.NewArray(0))
}

// Len returns the number of slots in use.
func (x *Index) Len() uint64 { return x.count }

// Home returns where a key belongs.
func (x *Index) Home(key []byte) Home {
	if x.old != nil {
		if h := x.old.home(x.old.hasher.Code(key)); x.old.primary.Present(h.bucket) {
			return h
		}
	}
	return x.current.home(x.current.hasher.Code(key))
}

// AppendHomes is Home for many keys, and starts to load what a search of each will read.
func (x *Index) AppendHomes(dst []Home, keys int, key func(i int) []byte) []Home {
	var ahead machine.Prefetcher
	for i := range keys {
		h := x.Home(key(i))
		ahead.Add(h.Address())
		dst = append(dst, h)
	}
	ahead.Flush()
	return dst
}

// Prefetch starts to load what a search of each home will read.
func (x *Index) Prefetch(homes int, home func(i int) Home) {
	var ahead machine.Prefetcher
	for i := range homes {
		ahead.Add(home(i).Address())
	}
	ahead.Flush()
}

// Prepare readies a home for one change.
func (x *Index) Prepare(h Home) error {
	primary, overflowPages, err := h.prepare()
	if err == nil && x.config.Spilling != nil && x.config.Spilling() {
		touch(primary)
	}
	if overflowPages > 0 && h.table == x.old {
		x.rehash.urgent, x.rehash.hasUrgent = h.bucket, true
	}
	x.guard.noteWrite()
	return err
}

// EnsureFrames readies the memory for so many insertions into prepared homes.
func (x *Index) EnsureFrames(insertions uint64) error {
	return x.pages.EnsureFrames(x.Frames(insertions))
}

// Frames returns the most frames that so many insertions can take.
func (x *Index) Frames(insertions uint64) uint64 {
	buckets := x.current.buckets
	if x.old != nil {
		buckets += x.old.buckets
	}
	return min(insertions, buckets) + insertions/SlotsPerPage
}

// Insert adds a slot for a key that has none. Like Replace and Delete, it fails
// only on damaged pages, and the index must then be rebuilt.
func (x *Index) Insert(h Home, location uint64) error {
	overflowed, err := h.insert(location)
	if err != nil {
		return err
	}
	x.count++
	if overflowed {
		x.guard.noteSearch(h, SlotsPerPage) // a batch's own searches came before its keys
	}
	return nil
}

// Replace points a key's slot at a new location.
func (x *Index) Replace(h Home, old, location uint64) error { return h.replace(old, location) }

// Delete removes a key's slot.
func (x *Index) Delete(h Home, location uint64) error {
	err := h.delete(location)
	if err == nil {
		x.count--
	}
	return err
}
