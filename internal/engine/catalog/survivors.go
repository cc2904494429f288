package catalog

import "github.com/scatterkv/scatter/internal/disk/wal"

// A plan of survivors is no commit: the log already says what it does. It points the slots at
// the copies that compaction has made, unless their keys have been written since.

// AddSurvivor adds the next of the survivors, and the record that it is a copy of. A tombstone
// has no original. A plan of survivors needs no Resolve.
func (p *Plan) AddSurvivor(r *wal.Record, original Version) {
	p.Records, p.changes = append(p.Records, *r), append(p.changes, change{old: original})
}

// AddExpired adds the removal of a live record that compaction has left behind.
func (p *Plan) AddExpired(r *wal.Record) {
	p.AddSurvivor(&wal.Record{Kind: wal.Delete, Key: r.Key, Position: r.Position, StoredOrigin: r.Position + 1}, VersionOf(r))
}

// CheckOriginals comes before Prepare. It notes which keys no longer have their originals.
func (p *Plan) CheckOriginals(c *Catalog) error {
	p.homes = c.Index.AppendHomes(p.homes[:0], len(p.Records), func(i int) []byte { return p.Records[i].Key })
	for i, home := range p.homes {
		ch := &p.changes[i]
		ch.home = home
		if live, err := holds(home, ch.old.At); err != nil {
			return err
		} else if !live {
			*ch = change{home: home, superseded: true}
		}
	}
	return nil
}

// FindOriginals is CheckOriginals for a reader, who does not know where the writer took the
// records from. A record of the key that lies before the copy is its original, since any newer
// one lies after.
func (p *Plan) FindOriginals(c *Catalog) error {
	p.changes = p.changes[:0]
	err := p.Resolve(c)
	for i := range p.changes {
		if ch := &p.changes[i]; ch.old.At == 0 || ch.old.At >= p.Records[i].Origin() {
			*ch = change{home: ch.home, superseded: true}
		}
	}
	return err
}

// ExpectSurvivors follows the log, which has gained a segment that the index does not refer to
// yet. Readers must be shut out.
func (c *Catalog) ExpectSurvivors(survivors wal.Span, born wal.Position) {
	c.FollowLog()
	if survivors.Start < survivors.End {
		c.Unindexed, c.Segments.Of(survivors.Start).Born = survivors, born
	}
}
