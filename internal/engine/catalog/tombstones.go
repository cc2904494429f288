package catalog

import (
	"bytes"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
)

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

// keysWorthClearing bounds the spans that the tree holds, since a range passes each by a descent.
const keysWorthClearing = 1024

// BeginClearing says that the next plans remove all the keys of some spans, so many in all. If the
// spans are large, the tree will drop them whole rather than remember each key.
func (c *Catalog) BeginClearing(spans *keyspan.Union, keys uint64) {
	c.clearing = keys >= keysWorthClearing*uint64(spans.Len())
}

// FinishClearing follows those plans. It is told of the applied plan whose keys they have spared.
// Readers must be shut out.
func (c *Catalog) FinishClearing(spans *keyspan.Union, spared *Plan) {
	if !c.clearing {
		return
	}
	c.clearing = false
	for span := range spans.All() {
		c.Tree.Clear(keyspan.Span{From: bytes.Clone(span.From), To: bytes.Clone(span.To)})
	}
	for i := range spared.Records {
		if r := &spared.Records[i]; r.Kind != wal.Delete && *spared.latestFor(r.Key) == int32(i+1) && spans.Contains(r.Key) {
			c.Tree.Insert(r.Key, uint64(r.Position))
		}
	}
}
