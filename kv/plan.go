package kv

import (
	"bytes"
	"errors"
	"hash/maphash"
	"math/bits"
	"slices"

	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/index"
	"github.com/scatterkv/scatter/internal/machine"
	"github.com/scatterkv/scatter/wal"
)

// plan is a run of records on its way into the catalog. The stages are:
//
//  1. resolve finds the record that each one replaces.
//  2. prepare readies the index's pages.
//  3. The caller gives the records positions, by appending them to the log.
//  4. apply changes the slots.
//
// Only the last excludes readers, and only the first three can fail on a sound
// index. So a commit is refused before it reaches the log, or takes full effect.
type plan struct {
	records []wal.Record
	changes []change // one for each resolved record
	// latest is a hash table of one more than the number of each key's last resolved
	// record. It is empty when no key can come twice.
	latest []int32
}

// change is what one record does to the index.
type change struct {
	home       index.Home
	old        wal.Position // the key's record before the plan, or zero
	oldSize    int32
	earlier    int32 // one more than the number of the key's previous record in the plan
	candidates int32 // how many keys had its code
}

// keySeed hashes keys for tables in memory, apart from the index's function, which
// may be weak or known.
var keySeed = maphash.MakeSeed()

// reset empties the plan, for at most so many records that may repeat a key.
func (p *plan) reset(records int) {
	const maxKept = 1 << 14
	if cap(p.records) > maxKept {
		*p = plan{}
	}
	clear(p.records) // lets go of the callers' memory
	p.records, p.changes, p.latest = p.records[:0], p.changes[:0], p.latest[:0]
	if records > 1 {
		size := 2 << bits.Len(uint(records))
		p.latest = slices.Grow(p.latest, size)[:size]
		clear(p.latest)
	}
}

// latestFor returns the key's entry in latest, which is zero for a new key.
func (p *plan) latestFor(key []byte) *int32 {
	mask := uint64(len(p.latest) - 1)
	for i := maphash.Bytes(keySeed, key); ; i++ {
		if entry := &p.latest[i&mask]; *entry == 0 || bytes.Equal(p.records[*entry-1].Key, key) {
			return entry
		}
	}
}

// resolve finds the changes of the records from a number on. After an error, those
// records are gone from the plan.
func (p *plan) resolve(c *catalog, from int) error {
	p.changes = slices.Grow(p.changes[:from], len(p.records)-from)[:len(p.records)]
	for i := from; i < len(p.records); i += machine.PrefetchBatch {
		end := min(i+machine.PrefetchBatch, len(p.records))
		if err := c.lookUpBlock(p.records[i:end], p.changes[i:end]); err != nil {
			p.records, p.changes = slices.Delete(p.records, from, len(p.records)), p.changes[:from]
			return err
		}
	}
	if len(p.latest) > 0 {
		for i := from; i < len(p.records); i++ {
			entry := p.latestFor(p.records[i].Key)
			p.changes[i].earlier, *entry = *entry, int32(i+1)
		}
	}
	return nil
}

// lookUpBlock goes over the keys three times, so that their misses overlap.
func (c *catalog) lookUpBlock(records []wal.Record, changes []change) error {
	segments := c.log.Segments()
	var block [machine.PrefetchBatch]index.Home
	var ahead machine.Prefetcher
	var few [4]uint64
	for i, home := range c.index.AppendHomes(block[:0], len(records), func(i int) []byte { return records[i].Key }) {
		first, err := home.AppendCandidates(few[:0], true)
		if err != nil {
			return err
		}
		if changes[i] = (change{home: home, candidates: int32(len(first))}); len(first) > 0 {
			ahead.Add(segments.Address(wal.Position(first[0])))
		}
	}
	ahead.Flush()
	var old wal.Record
	for i := range changes {
		ch := &changes[i]
		if ch.candidates == 0 {
			continue
		}
		candidates, err := ch.home.AppendCandidates(few[:0], false)
		if err == nil {
			err = pickRecord(segments, candidates, records[i].Key, &old)
		}
		if ch.candidates = int32(len(candidates)); err == nil {
			ch.old, ch.oldSize = old.Position, old.Size
		} else if err != ErrNotFound {
			return err
		}
	}
	return nil
}

// insertions bounds the number of slots that the plan adds, and reports whether it
// changes anything.
func (p *plan) insertions() (n uint64, changes bool) {
	for i := range p.changes {
		isNew, isDelete := p.changes[i].old == 0, p.records[i].Kind == wal.Delete
		if isNew && !isDelete && (p.changes[i].earlier == 0 || p.records[p.changes[i].earlier-1].Kind == wal.Delete) {
			n++
		}
		changes = changes || !isNew || !isDelete
	}
	return n, changes
}

func (p *plan) prepare(c *catalog) error {
	insertions, _ := p.insertions()
	if !c.index.HasRoom(insertions) {
		// Damage to the log can stall a rehash; the keys then go to overflow pages.
		if err := c.index.MakeRoom(insertions); err != nil && (fault.IsInIndex(err) || !errors.Is(err, ErrCorrupt)) {
			return err
		}
		for i := range p.changes {
			p.changes[i].home = c.index.Home(p.records[i].Key)
		}
	}
	for i := range p.changes {
		if ch := &p.changes[i]; ch.old != 0 || p.records[i].Kind != wal.Delete {
			if err := c.index.Prepare(ch.home, int(ch.candidates)); err != nil {
				return err
			}
		}
	}
	if len(p.changes) > 1 {
		// Pages have moved since they were read, and readers should not wait for misses.
		c.index.Prefetch(len(p.changes), func(i int) index.Home { return p.changes[i].home })
	}
	return c.index.Reserve(uint64(len(p.changes)))
}

func (p *plan) apply(c *catalog) (err error) {
	for i := range p.changes {
		ch, r := &p.changes[i], &p.records[i]
		old, oldSize := ch.old, ch.oldSize
		if ch.earlier != 0 {
			if old, oldSize = 0, 0; p.records[ch.earlier-1].Kind != wal.Delete {
				old, oldSize = p.records[ch.earlier-1].Position, p.records[ch.earlier-1].Size
			}
		}
		switch {
		case r.Kind != wal.Delete && old == 0:
			err = c.index.Insert(ch.home, uint64(r.Position))
		case r.Kind != wal.Delete:
			err = c.index.Replace(ch.home, uint64(old), uint64(r.Position))
		case old != 0:
			err = c.index.Delete(ch.home, uint64(old))
		}
		if err != nil {
			return err
		}
		if c.liveBytes -= int64(oldSize); r.Kind != wal.Delete {
			c.liveBytes += int64(r.Size)
		}
		if r.Expires != 0 {
			c.expiries.note(r)
		}
	}
	return nil
}
