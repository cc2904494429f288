package catalog

import "github.com/scatterkv/scatter/internal/disk/wal"

// KeepDeleting drops from a resolved plan of tombstones those whose keys are absent, or are
// written by a resolved plan that follows them in their commit. That one must have been Reset
// for at least two records.
func (p *Plan) KeepDeleting(later *Plan) {
	kept := 0
	for i, ch := range p.changes {
		rewritten := len(later.changes) > 0 && *later.latestFor(p.Records[i].Key) != 0
		if ch.old.At != 0 && !rewritten {
			p.Records[kept], p.changes[kept] = p.Records[i], ch
			kept++
		}
	}
	clear(p.Records[kept:])
	p.Records, p.changes = p.Records[:kept], p.changes[:kept]
}

// CountTombstones counts the next stretch of the log, which holds only plain tombstones, without
// reading it. They can then be applied after the records that follow them. Readers must be
// shut out.
func (c *Catalog) CountTombstones(records wal.Span) {
	c.End = max(c.End, records.End)
	c.FollowSegments()
	c.Segments.Count(&wal.Record{Kind: wal.Delete, Position: records.Start, Size: int32(records.End - records.Start)})
}
