package stores

import (
	"errors"
	"runtime/debug"
)

// A Name identifies a contender in flags and results.
type Name string

const (
	Scatter Name = "scatter"
	Ordered Name = "ordered" // Scatter with Options.Ordered
	Pogreb  Name = "pogreb"
	Bolt    Name = "bbolt"
	Pebble  Name = "pebble"
	Badger  Name = "badger"
	LMDB    Name = "lmdb"
	Tkrzw   Name = "tkrzw"
	Bare    Name = "bare"
	Raw     Name = "raw"
	XXHash  Name = "xxhash" // no store: the rival of Scatter's hash function
)

// The groups that Scatter is compared with.
var (
	GoPeers = []Name{Pogreb, Bolt, Pebble, Badger}
	Peers   = []Name{Pogreb, Bolt, Pebble, Badger, LMDB, Tkrzw}
)

// A Kind describes a contender.
type Kind struct {
	Name     Name
	Title    string
	Settings string // Markdown; keep it in step with the adapter
	// LikesSorted is set if sorted batches load it much faster than Puts do.
	LikesSorted bool
	// Open is nil if this build lacks the store.
	Open func(Config) (Store, error)

	module  string
	version func() string // of a C library
}

// Catalog lists every contender in the order of the tables' columns.
var Catalog = []Kind{
	{Name: Scatter, Title: "Scatter", Open: openScatter,
		Settings: "Default options but for `Sync` (`SyncNever` or `SyncAlways`). Not pre-sized. Reads use `AppendValue` and verify the record's checksum."},
	{Name: Ordered, Title: "Scatter, ordered", Open: openOrdered, Settings: "The same with `Ordered`. Every range opens a view of its own."},
	{Name: Pogreb, Title: "pogreb", Open: openPogreb, module: "github.com/akrylysov/pogreb",
		Settings: "Mapped files, no background work. It has no batch, so a batch is a loop of Puts. Its Get allocates and verifies no checksum."},
	{Name: Bolt, Title: "bbolt", Open: openBolt, LikesSorted: true, module: "go.etcd.io/bbolt",
		Settings: "`NoFreelistSync` (faster writes, but a writable Open walks the whole file; cold reads open it read-only), the map freelist, no statistics, a 1 GiB initial mapping; `NoSync` and `NoGrowSync` when unsynced. Concurrent writers share a commit through `Batch`, sized to their number. Compacted by `bbolt.Compact` into a new file."},
	{Name: Pebble, Title: "Pebble", Open: openPebble, LikesSorted: true, module: "github.com/cockroachdb/pebble/v2",
		Settings: "A 1 GiB block cache, 64 MiB memtables, 10-bit Bloom filters, no compression, the newest format. With no writer about, reads reuse one iterator, which also consults the last level's filter. **Its unsynced writes wait in the process and can be lost to a kill**, so its log is synced before the kill."},
	{Name: Badger, Title: "Badger", Open: openBadger, LikesSorted: true, module: "github.com/dgraph-io/badger/v4",
		Settings: "No compression and so no block cache (tables are mapped), Bloom filters, no conflict detection, no metrics, values over 1 KiB in the value log. Batches use `WriteBatch`. Compacted by `Flatten`."},
	{Name: LMDB, Title: "LMDB", Open: openLMDB, LikesSorted: true, version: lmdbVersion,
		Settings: "`MDB_NOTLS`; `MDB_NOSYNC` and `MDB_WRITEMAP` when unsynced; `MDB_NORDAHEAD` for cold reads. One cgo call for each operation or batch. Compacted by an `MDB_APPEND` copy."},
	{Name: Tkrzw, Title: "Tkrzw", Open: openTkrzw, version: tkrzwVersion,
		Settings: "`HashDBM` on `MemoryMapParallelFile`, updates in place, no checksums, **pre-sized** to two buckets a key. One cgo call for each operation or batch; a batch is not atomic. A synced Put is a Set and a hard Synchronize."},
	{Name: Bare, Title: "bare", Open: openBare,
		Settings: "A limit, not a store: a pre-sized mapped table of 8-byte slots (xxhash, linear probing, at most half full) and a mapped log. A read verifies a CRC-32C and copies the value. No locks, growth or recovery."},
	{Name: Raw, Title: "raw", Open: openRaw,
		Settings: "A limit, not a store: `pwrite` of one key and value, then `fdatasync`, in order over blocks that were written and synced before."},
	{Name: XXHash, Title: "xxhash", module: "github.com/cespare/xxhash/v2",
		Settings: "`Sum64`, called directly."},
}

// Lookup returns the contender of that name.
func Lookup(name Name) (Kind, bool) {
	for _, kind := range Catalog {
		if kind.Name == name {
			return kind, true
		}
	}
	return Kind{}, false
}

// Open opens a store of that name, which must be in this build.
func (n Name) Open(c Config) (Store, error) {
	kind, _ := Lookup(n)
	return kind.Open(c)
}

// With opens a store for the length of use.
func (n Name) With(c Config, use func(Store) error) error {
	store, err := n.Open(c)
	if err != nil {
		return err
	}
	return errors.Join(use(store), store.Close())
}

// Title returns the name as it is written in prose.
func (n Name) Title() string {
	kind, _ := Lookup(n)
	return kind.Title
}

// Version returns the version linked into this program, or "" if it has none.
func (k Kind) Version() string {
	if k.version != nil {
		return k.version()
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, dep := range info.Deps {
			if dep.Path == k.module {
				return dep.Version
			}
		}
	}
	return ""
}

// Built reports whether this program can run the contender.
func (k Kind) Built() bool { return k.Open != nil || k.Name == XXHash }
