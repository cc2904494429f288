package catalog

import (
	"bytes"
	"cmp"
	"hash/maphash"
	"math/bits"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// Plan is a run of records on its way into the catalog. The stages are:
//
//  1. Resolve finds the record that each one replaces.
//  2. Prepare readies the index's pages.
//  3. The caller gives the records positions, by appending them to the log.
//  4. Apply changes the slots.
//
// Only the last excludes readers, and only the first three can fail on a sound
// index. So a commit is refused before it reaches the log, or takes full effect.
type Plan struct {
	Records []wal.Record // the caller appends to them
	changes []change     // one for each resolved record
	// latest is a hash table of one more than the number of each key's last resolved
	// record. It is empty when no key can come twice.
	latest []int32
	order  reordering
	homes  []hash.Home // scratch
}

// change is what one record does to the index.
type change struct {
	home      hash.Home
	old       version      // the key's record before the plan
	since     wal.Position // the Since of that record
	earlier   int32        // one more than the number of the key's previous record in the plan
	codeTaken bool         // a key had its code; only while it is looked up in a block
}

// keySeed stands apart from the index's function, which may be weak or known.
var keySeed = maphash.MakeSeed()

// Reset empties the plan, for at most so many records that may repeat a key.
func (p *Plan) Reset(records int) {
	const maxKept = 1 << 14
	if cap(p.Records) > maxKept {
		*p = Plan{}
	}
	clear(p.Records) // lets go of the callers' memory, and leaves no stale field for the next
	p.Records, p.changes, p.latest = p.Records[:0], p.changes[:0], p.latest[:0]
	if records > 1 {
		size := 2 << bits.Len(uint(records))
		p.latest = slices.Grow(p.latest, size)[:size]
		clear(p.latest)
	}
}

// latestFor returns the key's entry in latest, which is zero for a new key.
func (p *Plan) latestFor(key []byte) *int32 {
	mask := uint64(len(p.latest) - 1)
	for i := maphash.Bytes(keySeed, key); ; i++ {
		if entry := &p.latest[i&mask]; *entry == 0 || bytes.Equal(p.Records[*entry-1].Key, key) {
			return entry
		}
	}
}

// Find fills r with the record that a key will have after the plan, or returns
// fault.ErrNotFound. The value is unverified, unless the record is the plan's own.
func (p *Plan) Find(c *Catalog, key []byte, r *wal.Record) (planned bool, err error) {
	if len(p.changes) > 0 {
		if number := *p.latestFor(key); number != 0 {
			if *r = p.Records[number-1]; r.Kind == wal.Delete {
				err = fault.ErrNotFound
			}
			return true, err
		}
	}
	var few [4]uint64
	candidates, err := c.index.Home(key).AppendCandidates(few[:0], false)
	if err != nil {
		return false, err
	}
	return false, FindRecord(c.log.Segments(), candidates, key, r)
}

// Resolve finds the changes of the records added since the last call. After an error,
// those records are gone from the plan.
func (p *Plan) Resolve(c *Catalog) error {
	from := len(p.changes)
	p.changes = slices.Grow(p.changes, len(p.Records)-from)[:len(p.Records)]
	if err := p.lookUp(c, from); err != nil {
		p.Records, p.changes = slices.Delete(p.Records, from, len(p.Records)), p.changes[:from]
		return err
	}
	if len(p.latest) > 0 {
		for i := from; i < len(p.Records); i++ {
			entry := p.latestFor(p.Records[i].Key)
			p.changes[i].earlier, *entry = *entry, int32(i+1)
		}
	}
	return nil
}

// ResolveAndPreparePut is the first two stages for a plan of one Put, within the memory limit.
// Its bucket changes whatever it replaces, so that is prepared while the slot comes from memory.
func (p *Plan) ResolveAndPreparePut(c *Catalog) error {
	if c.tree != nil { // the tree changes only for a new key
		if err := p.Resolve(c); err != nil {
			return err
		}
		return p.PrepareWithinLimit(c)
	}
	p.changes = append(p.changes, change{})
	ch, key := &p.changes[0], p.Records[0].Key
	ch.home = c.index.Home(key)
	ch.home.Prefetch()
	if err := p.PrepareWithinLimit(c); err != nil {
		return err
	}
	return ch.findOld(c, key)
}

func (p *Plan) lookUp(c *Catalog, from int) error {
	if rest := p.Records[from:]; len(rest) == 1 { // no miss has another to overlap with
		p.changes[from] = change{home: c.index.Home(rest[0].Key)}
		return p.changes[from].findOld(c, rest[0].Key)
	}
	const block = 128 // long enough for a miss to end before its line is read
	for i := from; i < len(p.Records); i += block {
		records := p.Records[i:min(i+block, len(p.Records))]
		p.homes = c.index.AppendHomes(p.homes[:0], len(records), func(i int) []byte { return records[i].Key })
		if err := c.lookUpBlock(records, p.homes, p.changes[i:][:len(records)]); err != nil {
			return err
		}
	}
	return nil
}

// lookUpBlock goes over the keys twice more, so that their misses overlap.
func (c *Catalog) lookUpBlock(records []wal.Record, homes []hash.Home, changes []change) error {
	segments := c.log.Segments()
	var ahead machine.Prefetcher
	var few [4]uint64
	for i, home := range homes {
		first, err := home.AppendCandidates(few[:0], true)
		if err != nil {
			return err
		}
		if changes[i] = (change{home: home, codeTaken: len(first) > 0}); len(first) > 0 {
			ahead.Add(segments.Address(wal.Position(first[0])))
		}
	}
	ahead.Flush()
	for i := range changes {
		if !changes[i].codeTaken {
			continue
		} else if err := changes[i].findOld(c, records[i].Key); err != nil {
			return err
		}
	}
	return nil
}

// findOld probes on past the first candidate only if that is not the key's.
func (ch *change) findOld(c *Catalog, key []byte) error {
	var old wal.Record
	var few [4]uint64
	candidates, err := ch.home.AppendCandidates(few[:0], true)
	if err != nil || len(candidates) == 0 {
		return err
	}
	segments := c.log.Segments()
	if err = FindRecord(segments, candidates, key, &old); err != nil {
		if err == fault.ErrNotFound {
			c.index.NoteFalseCandidate()
		}
		if candidates, err = ch.home.AppendCandidates(few[:0], false); err == nil {
			err = FindRecord(segments, candidates, key, &old)
		}
	}
	if err == nil {
		ch.old, ch.since = versionOf(&old), max(old.Reach, 1)
	} else if fault.IsInLog(err) && ch.findDamaged(segments, candidates, key) {
		ch.since = 1
	} else if err != fault.ErrNotFound {
		return err
	}
	return nil
}

// findDamaged looks for the key's record among candidates that cannot be read, so that it
// can be replaced. Taking another key's would turn that key's error into "not found".
func (ch *change) findDamaged(segments *wal.Segments, candidates []uint64, key []byte) bool {
	var r wal.Record
	for _, at := range candidates {
		if segments.HeldKey(wal.Position(at), key, &r) {
			ch.old = versionOf(&r)
			return true
		}
	}
	if len(candidates) > 1 || !ch.home.CodeNamesKey() {
		return false
	}
	// Its size is unknown. One dead byte marks the segment as holding a dead value.
	ch.old = version{at: wal.Position(candidates[0]), size: 1}
	return true
}

// KeepCurrent drops the records whose keys are no longer at their Position.
func (p *Plan) KeepCurrent() {
	kept := 0
	for i, ch := range p.changes {
		if ch.old.at == p.Records[i].Position {
			p.Records[kept], p.changes[kept] = p.Records[i], ch
			kept++
		}
	}
	clear(p.Records[kept:])
	p.Records, p.changes = p.Records[:kept], p.changes[:kept]
}

// Link sets the Since of each record: that of the record it replaces, or for a new key the
// end of the log. Older versions of such a key have a delete of their own to hide them.
func (p *Plan) Link(c *Catalog) {
	for i := range p.changes {
		p.Records[i].Reach = cmp.Or(p.changes[i].since, c.end)
	}
}

// Bytes returns the size of a plan that has been appended to the log.
func (p *Plan) Bytes() int64 {
	last := &p.Records[len(p.Records)-1]
	return int64(last.Position-p.Records[0].Position) + int64(last.Size)
}

// EachReplaced visits the records of the catalog that the plan will take out of it.
func (p *Plan) EachReplaced(visit func(key []byte, at wal.Position)) {
	for i := range p.changes {
		if ch := &p.changes[i]; ch.old.at != 0 && ch.earlier == 0 {
			visit(p.Records[i].Key, ch.old.at)
		}
	}
}

// EachReplacedSize is EachReplaced with the records' sizes in place of their keys.
func (p *Plan) EachReplacedSize(visit func(at wal.Position, size int64)) {
	for i := range p.changes {
		if ch := &p.changes[i]; ch.old.at != 0 && ch.earlier == 0 {
			visit(ch.old.at, int64(ch.old.size))
		}
	}
}

// Changes reports whether the plan does more than delete absent keys.
func (p *Plan) Changes() bool {
	for i := range p.changes {
		if p.changes[i].old.at != 0 || p.Records[i].Kind != wal.Delete {
			return true
		}
	}
	return false
}

// insertions bounds the number of slots that the plan adds.
func (p *Plan) insertions() (n uint64) {
	for i := range p.changes {
		isNew, isDelete := p.changes[i].old.at == 0, p.Records[i].Kind == wal.Delete
		if isNew && !isDelete && (p.changes[i].earlier == 0 || p.Records[p.changes[i].earlier-1].Kind == wal.Delete) {
			n++
		}
	}
	return n
}

// Prepare readies the pages, beside the readers.
func (p *Plan) Prepare(c *Catalog) error {
	if c.tree != nil { // first, so that its misses overlap with the rest
		if err := p.prepareOrder(c); err != nil {
			return err
		}
	}
	insertions, dirty := p.insertions(), c.pages.DirtyBytes()
	if !c.index.HasRoom(insertions) {
		// Damage to the log can stall a rehash; the keys then go to overflow pages.
		if err := c.index.MakeRoom(insertions); err != nil && !fault.IsInLog(err) {
			return err
		}
		for i := range p.changes {
			p.changes[i].home = c.index.Home(p.Records[i].Key)
		}
	}
	for i := range p.changes {
		if ch := &p.changes[i]; ch.old.at != 0 || p.Records[i].Kind != wal.Delete {
			if err := c.index.Prepare(ch.home); err != nil {
				return err
			}
		}
	}
	if len(p.changes) > 1 && c.pages.DirtyBytes() != dirty {
		// Pages have moved since they were read, and readers should not wait for misses.
		c.index.Prefetch(len(p.changes), func(i int) hash.Home { return p.changes[i].home })
	}
	if p.order.changes > 0 {
		return p.order.reserve(c)
	}
	return c.index.EnsureFrames(uint64(len(p.changes)))
}

// Apply takes in a plan that is the next commits of the log. Readers must be shut out.
// After an error the catalog is half changed.
func (p *Plan) Apply(c *Catalog) (err error) {
	defer fault.Catch(fault.Arm(), &err)
	last := &p.Records[len(p.Records)-1]
	if c.end = max(c.end, last.Position+wal.Position(last.Size)); c.segments.list != c.log.Segments() {
		c.followSegments()
	}
	return p.apply(c)
}

func (p *Plan) apply(c *Catalog) error {
	for i := range p.changes {
		ch, r := &p.changes[i], &p.Records[i]
		if ch.earlier != 0 {
			ch.old = p.changes[ch.earlier-1].old
		}
		c.see(r)
		if ch.old.at >= r.Origin() {
			continue // replay has come to a record that is older than the key's
		}
		now := versionOf(r)
		if err := c.replace(ch.home, ch.old, now); err != nil {
			return err
		}
		if c.tree != nil {
			if err := p.order.apply(c, i, r.Key, ch.old, now); err != nil {
				return err
			}
		}
		ch.old = now // for the key's next record
	}
	return nil
}
