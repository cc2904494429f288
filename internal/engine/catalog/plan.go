package catalog

import (
	"bytes"
	"cmp"
	"hash/maphash"
	"math/bits"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/index/hash"
	"github.com/scatterkv/scatter/internal/index/tree"
)

// Plan is a run of records on its way into the catalog. The stages are:
//
//  1. Resolve finds the record that each one replaces.
//  2. Prepare makes room in the index.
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
	homes  []hash.Home // scratch
}

// change is what one record does to the indexes.
type change struct {
	home       hash.Home
	old        Version      // the key's record before the plan
	reach      wal.Position // of that record
	earlier    int32        // one more than the number of the key's previous record in the plan
	superseded bool         // the record is a survivor whose key has been written since
}

// keySeed is independent of the index's function, which may be weak or known.
var keySeed = maphash.MakeSeed()

// Reset empties the plan. If a key may come twice among the next records, it needs their number.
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
			*r = p.Records[number-1]
			if r.Kind == wal.Delete {
				err = fault.ErrNotFound
			}
			return true, err
		}
	}
	return false, c.Find(key, r)
}

// KeepCurrent drops the records whose keys are no longer at their Position.
func (p *Plan) KeepCurrent() {
	kept := 0
	for i, ch := range p.changes {
		if ch.old.At == p.Records[i].Position {
			p.Records[kept], p.changes[kept] = p.Records[i], ch
			kept++
		}
	}
	clear(p.Records[kept:])
	p.Records, p.changes = p.Records[:kept], p.changes[:kept]
}

// SetReaches gives each record the reach of the one that it replaces. A new key reaches back
// only to the end of the log, since its older versions have a tombstone of their own.
func (p *Plan) SetReaches(c *Catalog) {
	for i := range p.changes {
		p.Records[i].Reach = cmp.Or(p.changes[i].reach, c.End)
	}
}

// Bytes returns the size of a plan that has been appended to the log.
func (p *Plan) Bytes() int64 {
	last := &p.Records[len(p.Records)-1]
	return int64(last.Position-p.Records[0].Position) + int64(last.Size)
}

// HasEffect reports whether the plan does more than delete absent keys.
func (p *Plan) HasEffect() bool {
	for i := range p.changes {
		if p.changes[i].old.At != 0 || p.Records[i].Kind != wal.Delete {
			return true
		}
	}
	return false
}

// EachReplaced visits the records that the plan will take out of the catalog.
func (p *Plan) EachReplaced(visit func(key []byte, old Version)) {
	for i := range p.changes {
		if ch := &p.changes[i]; ch.old.At != 0 && ch.earlier == 0 {
			visit(p.Records[i].Key, ch.old)
		}
	}
}

// Prepare makes room in the index, beside the readers.
func (p *Plan) Prepare(c *Catalog) {
	for i := range p.changes {
		if ch := &p.changes[i]; !ch.superseded {
			c.Index.Prepare(ch.home)
		}
	}
}

// Apply changes the catalog. Readers must be shut out. After an error it is half changed.
func (p *Plan) Apply(c *Catalog) (err error) {
	defer fault.Catch(fault.Arm(), &err)
	// Views count on the whole plan from here on, so a rebuild after an error must too.
	last := &p.Records[len(p.Records)-1]
	end := last.Position + wal.Position(last.Size)
	c.End = max(c.End, end)
	if c.Unindexed.Has(last.Position) {
		c.Unindexed.Start = end
	}
	c.FollowSegments()
	for i := range p.changes {
		ch, r := &p.changes[i], &p.Records[i]
		if c.Segments.Count(r) && r.Expires != 0 {
			c.Expiry.note(r)
		}
		if ch.earlier != 0 {
			ch.old = p.changes[ch.earlier-1].old
		}
		// Replay can come to a record that is older than the key's.
		if !ch.superseded && ch.old.At < r.Origin() {
			if err := ch.apply(c, r); err != nil {
				return err
			}
		}
		c.Journal.note()
	}
	return nil
}

// apply leaves the record in ch.old, for the key's next one.
func (ch *change) apply(c *Catalog, r *wal.Record) error {
	old, new := ch.old, VersionOf(r)
	if old.At == 0 && new.At == 0 {
		return nil
	}
	c.Segments.Replace(old, new)
	if c.Tree != nil && old.At != 0 {
		c.Hints.noteDeath(c.Segments.Of(old.At), old.At, c.Config.Files.Memory)
	}
	if c.Tree != nil && old.At == 0 {
		if err := ch.addToTree(c.Tree, r); err != nil {
			return err
		}
	} else if c.clearing && new.At == 0 {
		c.Tree.BeginClearing(r.Key)
	} else if c.Tree != nil && new.At == 0 {
		c.Tree.Delete(r.Key)
	}
	ch.old = new
	return c.Index.Change(ch.home, r.Key, uint64(old.At), uint64(new.At))
}

// addToTree takes a key that has no slot. If that has only become void, the tree is likely to have
// the key. Inserting all the survivors of a round again would fill the memory, and a restart would
// then have to merge the whole index.
func (ch *change) addToTree(t *tree.Tree, r *wal.Record) error {
	if ch.home.HasVoidSlot() {
		if has, err := t.Has(r.Key); has || err != nil {
			return err
		}
	}
	t.Insert(r.Key, uint64(r.Position))
	return nil
}
