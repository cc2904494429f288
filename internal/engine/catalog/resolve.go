package catalog

import (
	"slices"

	"github.com/scatterkv/scatter/internal/base/cold"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/index/hash"
)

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

// lookUpBlockSize is long enough for a prefetch to end before its line is read.
const lookUpBlockSize = 128

func (p *Plan) lookUp(c *Catalog, from int) error {
	if rest := p.Records[from:]; len(rest) == 1 { // a lone key gains nothing from prefetching
		p.changes[from] = change{home: c.Index.Home(rest[0].Key)}
		p.changes[from].home.Prefetch()
		return p.changes[from].findOld(c, rest[0].Key)
	}
	for i := from; i < len(p.Records); i += lookUpBlockSize {
		records := p.Records[i:min(i+lookUpBlockSize, len(p.Records))]
		p.homes = c.Index.AppendHomes(p.homes[:0], len(records), func(i int) []byte { return records[i].Key })
		if err := lookUpBlock(c, records, p.homes, p.changes[i:][:len(records)]); err != nil {
			return err
		}
	}
	return nil
}

// lookUpBlock first finds every candidate and then reads the records, so that the cache misses
// of the keys overlap, and so do their reads from the disk.
func lookUpBlock(c *Catalog, records []wal.Record, homes []hash.Home, changes []change) error {
	segments := c.Log.Segments()
	var ahead machine.Prefetcher
	var few [4]uint64
	var firsts [lookUpBlockSize]wal.Position
	disk := cold.NewWatch(len(homes))
	for i, home := range homes {
		if disk.TurnedCold(i, 0) {
			for _, later := range homes[i:] {
				later.WillNeed()
			}
		}
		first, err := home.AppendCandidates(few[:0], true)
		if err != nil {
			return err
		}
		home.WasVacant = len(first) == 0
		changes[i] = change{home: home}
		if len(first) > 0 {
			firsts[i] = wal.Position(first[0])
			ahead.Add(segments.Address(firsts[i]))
		}
	}
	ahead.Flush()
	disk = cold.NewWatch(len(changes))
	for i := range changes {
		if disk.TurnedCold(i, 0) {
			readHeadsAhead(segments, records[i:], firsts[i:])
		}
		if changes[i].home.WasVacant {
			continue
		} else if err := changes[i].findOld(c, records[i].Key); err != nil {
			return err
		}
	}
	return nil
}

// readHeadsAhead starts the disk on the heads of the records' first candidates, where they have one.
func readHeadsAhead(segments *wal.Segments, records []wal.Record, candidates []wal.Position) {
	const beforeKey = 64 // bytes, at most
	for i := range records {
		if candidates[i] != 0 {
			segments.WillNeed(candidates[i], beforeKey+len(records[i].Key))
		}
	}
}

// findOld probes on past the first candidate only if that is not the key's.
func (ch *change) findOld(c *Catalog, key []byte) error {
	var old wal.Record
	var few [4]uint64
	candidates, err := ch.home.AppendCandidates(few[:0], true)
	if err != nil || len(candidates) == 0 {
		ch.home.WasVacant = err == nil
		return err
	}
	segments := c.Log.Segments()
	if err = FindRecord(segments, candidates, key, &old); err != nil {
		if err == fault.ErrNotFound {
			c.Index.NoteFalseCandidate()
		}
		if candidates, err = ch.home.AppendCandidates(few[:0], false); err == nil {
			err = FindRecord(segments, candidates, key, &old)
		}
		if len(candidates) > 1 && c.Index.IsFlooded() {
			c.FloodedReads += int64(len(candidates))
		}
	}
	if err == nil {
		ch.old, ch.reach = VersionOf(&old), max(old.Reach, 1)
	} else if fault.IsInLog(err) && ch.findDamaged(segments, candidates, key) {
		ch.reach = 1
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
			ch.old = VersionOf(&r)
			return true
		}
	}
	if len(candidates) > 1 || !ch.home.CodeNamesKey() {
		return false
	}
	// Its size is unknown. One dead byte marks the segment as holding a dead value.
	ch.old = Version{At: wal.Position(candidates[0]), Size: 1}
	return true
}
