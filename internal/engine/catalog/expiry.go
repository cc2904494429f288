package catalog

import (
	"cmp"
	"math"
	"slices"

	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/wal"
)

// ExpiryRange is a stretch of the log with records that expire.
type ExpiryRange struct {
	From, To wal.Position
	Due      int64 // no live record in it expires before
	// These are Due and From of the records added since the reaper last began on it.
	dueSince  int64
	fromSince wal.Position
}

// ExpiryRanges tells the reaper where to look, at a cost that does not grow with the
// number of keys. Its ranges are in the order of the log.
type ExpiryRanges []ExpiryRange

// note is told of each record that expires.
func (e *ExpiryRanges) note(r *wal.Record) {
	const rangeSize = 8 << 20
	i := len(*e) - 1
	if i >= 0 && r.Position < (*e)[i].From { // among survivors
		i, _ = slices.BinarySearchFunc(*e, r.Position+1, func(z ExpiryRange, at wal.Position) int { return cmp.Compare(z.From, at) })
		i--
	}
	if i < 0 || r.Position >= (*e)[i].To && r.Position-(*e)[i].From > rangeSize {
		i++
		*e = slices.Insert(*e, i, ExpiryRange{From: r.Position, Due: math.MaxInt64, dueSince: math.MaxInt64, fromSince: math.MaxInt64})
	}
	z := &(*e)[i]
	z.To, z.Due, z.dueSince = max(z.To, r.Position+wal.Position(r.Size)), min(z.Due, r.Expires), min(z.dueSince, r.Expires)
	z.fromSince = min(z.fromSince, r.Position)
}

func (e *ExpiryRanges) dropWithin(span wal.Span) {
	*e = slices.DeleteFunc(*e, func(z ExpiryRange) bool { return span.Start <= z.From && z.To <= span.End })
}

// Begin returns the first range that is due, among those that start in [from, to).
func (e ExpiryRanges) Begin(from, to wal.Position, now int64) (ExpiryRange, bool) {
	for i, z := range e {
		if z.From >= from && z.From < to && z.Due <= now {
			e[i].dueSince, e[i].fromSince = math.MaxInt64, math.MaxInt64
			return z, true
		}
	}
	return ExpiryRange{}, false
}

// Settle replaces what Begin returned by what is left of it.
func (e *ExpiryRanges) Settle(begun, left ExpiryRange) {
	i := slices.IndexFunc(*e, func(z ExpiryRange) bool { return z.From == begun.From })
	if i < 0 {
		return // its segment has been retired, or the catalog rebuilt
	}
	z := &(*e)[i]
	z.From, z.Due = min(left.From, z.fromSince), min(left.Due, z.dueSince)
	if z.From == z.To {
		*e = slices.Delete(*e, i, i+1)
	}
}

func (e ExpiryRanges) append(data []byte) []byte {
	data = envelope.AppendUint64(data, uint64(len(e)))
	for _, z := range e {
		data = envelope.AppendUint64(data, uint64(z.From), uint64(z.To), uint64(z.Due))
	}
	return data
}

func readExpiryRanges(body *envelope.Body, end wal.Position) (e ExpiryRanges, sound bool) {
	var last wal.Position
	for range body.Count(24) {
		z := ExpiryRange{wal.Position(body.Uint64()), wal.Position(body.Uint64()), int64(body.Uint64()), math.MaxInt64, math.MaxInt64}
		if z.From < last || z.To <= z.From || z.To > end {
			return nil, false
		}
		e, last = append(e, z), z.To
	}
	return e, true
}
