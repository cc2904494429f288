package hash

import (
	"math/bits"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
)

// rehash is the writer's plans for the table, and the state of a running rehash.
type rehash struct {
	growAbove, shrinkBelow uint64          // counts of keys
	incoming               uint64          // keys that MakeRoom wants room for
	wanted                 *hashing.Hasher // set by Request
	fit                    bool            // set by Fit

	// Under mod, old buckets that are a common factor of the two sizes apart feed the same
	// new ones. They move one after another, while those pages are in the cache.
	related   uint64 // how many old buckets are so related
	next      uint64 // how many have had their turn
	urgent    uint64 // a crowded old bucket, to move out of turn
	hasUrgent bool
	recoder   *recoder // nil if the keys keep their codes

	slots   []Slot // scratch
	targets []*[pagefile.PageSize]byte
}

// sizeFor returns the smallest table for so many keys.
func (c *Config) sizeFor(hasher *hashing.Hasher, keys uint64) uint64 {
	buckets := uint64(1)
	for c.capacity(buckets) < max(keys, c.ExpectedKeys) {
		buckets = nextSize(buckets)
	}
	return hasher.TableSize(buckets)
}

// nextSize adds at most two fifths, so that at the default load a table that has just
// grown takes 30 bytes a key. Sizes keep four significant bits: they then share a large
// factor, and a bucket moves into few others.
func nextSize(buckets uint64) uint64 {
	next := buckets + max(1, 2*buckets/5)
	dropped := max(0, bits.Len64(next)-4)
	return next >> dropped << dropped
}

func (c *Config) capacity(buckets uint64) uint64 {
	return uint64(c.MaxLoad * SlotsPerPage * float64(buckets))
}

// adoptTables works out what follows from the sizes of the tables.
func (x *Index) adoptTables() {
	r, t := &x.rehash, x.current
	if x.old != nil {
		r.related = x.old.buckets / gcd(x.old.buckets, t.buckets)
	}
	r.growAbove, r.shrinkBelow = x.config.capacity(t.buckets), x.config.capacity(t.buckets)/4
	if smallest := x.config.sizeFor(t.hasher, 0); t.buckets <= smallest {
		r.shrinkBelow, r.fit = 0, r.fit || t.buckets < smallest
	}
}

func gcd(a, b uint64) uint64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// Request asks for a rehash to another function, or to other secrets.
func (x *Index) Request(hasher *hashing.Hasher) { x.rehash.wanted = hasher }

// Fit asks for the smallest table that holds the keys.
func (x *Index) Fit() { x.rehash.fit = true }

// Function returns the function that the index has, or has been asked to take.
func (x *Index) Function() hashing.Function {
	if x.rehash.wanted != nil {
		return x.rehash.wanted.Function()
	}
	return x.current.hasher.Function()
}

// Busy reports whether Step has work to do.
func (x *Index) Busy() bool {
	return x.old != nil || x.resizeDue() || x.rehash.wanted != nil || x.guard.reseedDue()
}

func (x *Index) resizeDue() bool {
	r := &x.rehash
	return x.count+r.incoming > r.growAbove || x.count+r.incoming < r.shrinkBelow || r.fit
}

// Rehashing reports whether two tables stand side by side.
func (x *Index) Rehashing() bool { return x.old != nil }

// HasRoom reports whether so many more keys keep the load of both tables within 1.
func (x *Index) HasRoom(keys uint64) bool {
	buckets := x.current.buckets
	if x.old != nil {
		buckets = min(buckets, x.old.buckets)
	}
	return x.count+keys <= buckets*SlotsPerPage
}

// MakeRoom grows the table at once for so many more keys.
func (x *Index) MakeRoom(keys uint64) error {
	x.rehash.incoming = keys
	defer func() { x.rehash.incoming = 0 }()
	for x.Busy() {
		if err := x.Step(); err != nil {
			return err
		}
	}
	return nil
}

// Step begins a rehash, reads a few keys or moves one bucket. It locks the readers out itself,
// only to store the slots. After an error no key has been lost.
func (x *Index) Step() error {
	if x.old == nil {
		return x.begin()
	}
	r := &x.rehash
	if r.recoder == nil && x.old.hasher != x.current.hasher {
		r.recoder = x.newRecoder()
	}
	if r.hasUrgent {
		r.hasUrgent = false
		return x.move(r.urgent)
	} else if r.recoder != nil && r.recoder.walk != nil {
		return r.recoder.noteSome()
	}
	const maxSkipped = 4096 // keeps a step short in a sparse table
	for end := min(r.next+maxSkipped, x.old.buckets); r.next < end; r.next++ {
		if bucket := r.next%r.related*(x.old.buckets/r.related) + r.next/r.related; x.old.primary.Present(bucket) {
			return x.move(bucket)
		}
	}
	if r.next == x.old.buckets {
		x.end()
	}
	return nil
}

func (x *Index) end() {
	emptied := x.old
	x.config.Readers.Lock()
	x.old = nil
	x.config.Readers.Unlock()
	emptied.primary.Close()
	emptied.overflow.Close()
	if r := &x.rehash; r.recoder != nil {
		r.recoder.notes.Close()
		r.recoder = nil
	}
}

func (x *Index) begin() (err error) {
	r, hasher, reseed := &x.rehash, x.current.hasher, false
	if r.wanted != nil {
		hasher = r.wanted
	} else if x.guard.reseedDue() {
		reseed = true
		if hasher, err = hashing.New(hasher.Function(), hashing.WithRandom(x.config.Random)); err != nil {
			return err
		}
	} else if !x.resizeDue() {
		return nil // a reader has lowered the guard's waste since Busy
	}
	keys := x.count + r.incoming
	if keys <= r.growAbove && !r.fit {
		keys = min(keys+keys/2, r.growAbove) // so as not to grow again at once
	}
	buckets := x.config.sizeFor(hasher, keys)
	r.wanted, r.fit, r.next = nil, false, 0
	if hasher == x.current.hasher && buckets == x.current.buckets {
		r.shrinkBelow = min(r.shrinkBelow, x.count/2)
		return nil
	}
	fresh := x.newTable(hasher, buckets)
	x.config.Readers.Lock()
	if hasher != x.current.hasher {
		x.guard.watch(hasher)
	}
	x.old, x.current = x.current, fresh
	x.rehashes++
	if reseed {
		x.reseeds++
		x.guard.chargeReseed()
	}
	x.config.Readers.Unlock()
	x.adoptTables()
	return nil
}

// move empties one old bucket into the current table.
func (x *Index) move(bucket uint64) (err error) {
	r := &x.rehash
	if r.slots, err = x.old.appendSlots(r.slots[:0], bucket); err != nil {
		return err
	}
	if r.recoder != nil {
		if err := r.recoder.recode(bucket, r.slots); err != nil {
			return err
		}
	}
	if r.targets, err = x.current.prepareAll(r.targets[:0], r.slots); err != nil {
		return err
	}
	if err := x.EnsureFrames(uint64(len(r.slots))); err != nil {
		return err
	}

	x.config.Readers.Lock()
	defer x.config.Readers.Unlock()
	for i, s := range r.slots {
		if add(r.targets[i][:], s) {
			continue
		}
		if _, err := x.current.home(s.Code).insert(s.Location); err != nil {
			return err
		}
	}
	if len(r.slots) > 16*SlotsPerPage {
		r.slots, r.targets = nil, nil // a flood is no reason to hold memory for good
	}
	return x.old.dropBucket(bucket)
}

// prepareAll prepares the home of each slot, and appends its primary page.
func (t *table) prepareAll(dst []*[pagefile.PageSize]byte, slots []Slot) ([]*[pagefile.PageSize]byte, error) {
	var recent [64]struct { // most slots go to the same few buckets
		bucket uint64
		page   *[pagefile.PageSize]byte
	}
	for _, s := range slots {
		h := Home{t, t.remainder(s.Code), s.Code} // home is too long to be inlined
		if t.inverse == 0 {
			h = t.home(s.Code)
		}
		seen := &recent[h.bucket*0x9E3779B97F4A7C15>>58]
		if seen.page == nil || seen.bucket != h.bucket {
			page, _, err := h.prepare()
			if err != nil {
				return dst, err
			}
			seen.bucket, seen.page = h.bucket, (*[pagefile.PageSize]byte)(page)
		}
		dst = append(dst, seen.page)
	}
	return dst, nil
}
