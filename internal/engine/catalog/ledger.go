package catalog

import (
	"slices"

	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
)

// Account is what a segment holds. Sizes are in bytes.
type Account struct {
	Records wal.Span     // those that the catalog has seen
	Born    wal.Position // where the youngest of them was first written, roughly

	Live       int64
	Expiring   int64 // of Live
	LastExpiry int64 // no record expires later
	Deletes    int64
	Carried    int64    // of Deletes: those that a move has brought here
	Hidden     wal.Span // covers every version that the carried deletes hide

	Saved        int64      // how much larger all the records would be if none were packed
	Dictionaries codec.Mask // that they are packed with

	survivors bool
	unsaved   int64 // first seen since the last checkpoint began
}

// survivorsPerUnsaved discounts the copies, so that cleaning adds few checkpoints to those
// that the writers call for. The price is a replay up to twice as long.
const survivorsPerUnsaved = 8

// Size returns the size of all the records.
func (a *Account) Size() int64 { return int64(a.Records.End - a.Records.Start) }

// HasDeadValues reports whether the segment has a record that some later one must hide.
func (a *Account) HasDeadValues() bool { return a.Size() > a.Live+a.Deletes }

// ledger has an account for each segment of the log, and their sums.
type ledger struct {
	segments *wal.Segments // that the accounts are of; nil before follow
	accounts []Account

	size, live, carried, unsaved int64
}

// follow opens accounts for new segments, and closes and returns those of retired ones.
func (l *ledger) follow(segments *wal.Segments) (closed []Account) {
	old := l.accounts
	*l = ledger{segments: segments, accounts: make([]Account, segments.Len())}
	for i := range l.accounts {
		records, survivors := segments.Records(i)
		for ; len(old) > 0 && old[0].Records.Start < records.Start; old = old[1:] {
			closed = append(closed, old[0])
		}
		a := Account{Records: wal.Span{Start: records.Start, End: records.Start}, Born: records.Start}
		if len(old) > 0 && old[0].Records.Start == records.Start {
			a, old = old[0], old[1:]
		}
		a.survivors = survivors
		l.accounts[i] = a
		l.size, l.live, l.carried, l.unsaved = l.size+a.Size(), l.live+a.Live, l.carried+a.Carried, l.unsaved+a.unsaved
	}
	return append(closed, old...)
}

// of returns the account that a record is in. For a new record that is the last.
func (l *ledger) of(at wal.Position) *Account {
	if last := &l.accounts[len(l.accounts)-1]; at >= last.Records.Start {
		return last
	}
	return &l.accounts[l.segments.Search(at)]
}

// see counts a record, live or not, and reports false if replay has brought it before.
func (l *ledger) see(r *wal.Record) (first bool) {
	a, size := l.of(r.Position), int64(r.Size)
	if r.Position < a.Records.End {
		return false
	}
	a.Records.End = r.Position + wal.Position(size)
	a.LastExpiry, l.size = max(a.LastExpiry, r.Expires), l.size+size
	unsaved := size
	if a.survivors {
		unsaved /= survivorsPerUnsaved
	}
	a.unsaved, l.unsaved = a.unsaved+unsaved, l.unsaved+unsaved
	if r.Kind == wal.Delete {
		a.Deletes += size
	}
	if r.Packed {
		id, _, _ := codec.Describe(r.Value)
		a.Saved, a.Dictionaries = a.Saved+int64(codec.PlainSize(r)-len(r.Value)), a.Dictionaries|id.Mask()
	}
	if r.Before != 0 {
		if a.Carried == 0 {
			a.Hidden.Start = r.Since
		}
		a.Hidden = wal.Span{Start: min(a.Hidden.Start, r.Since), End: max(a.Hidden.End, r.Before)}
		a.Carried, l.carried = a.Carried+size, l.carried+size
	}
	return true
}

// version is a record that holds a value, as the ledger counts it.
type version struct {
	at      wal.Position // zero for none
	size    int32
	expires bool
}

func versionOf(r *wal.Record) version {
	if r.Kind == wal.Delete {
		return version{}
	}
	return version{r.Position, r.Size, r.Expires != 0}
}

// book makes a version live with the sign 1, and dead with -1.
func (l *ledger) book(v version, sign int64) {
	if v.at == 0 {
		return
	}
	a, size := l.of(v.at), sign*int64(v.size)
	if a.Live, l.live = a.Live+size, l.live+size; v.expires {
		a.Expiring += size
	}
}

func (l *ledger) markSaved() {
	for i := range l.accounts {
		l.accounts[i].unsaved = 0
	}
	l.unsaved = 0
}

func (l *ledger) append(data []byte) []byte {
	data = envelope.AppendUint64(data, uint64(len(l.accounts)))
	for _, a := range l.accounts {
		a.Expiring = min(max(a.Expiring, 0), a.Live) // damaged records cannot be counted
		data = envelope.AppendUint64(data, uint64(a.Records.Start), uint64(a.Records.End), uint64(a.Born),
			uint64(a.Live), uint64(a.Expiring), uint64(a.LastExpiry),
			uint64(a.Deletes), uint64(a.Carried), uint64(a.Hidden.Start), uint64(a.Hidden.End),
			uint64(a.Saved), uint64(a.Dictionaries))
	}
	return data
}

func readLedger(body *envelope.Body, end wal.Position) (l ledger, sound bool) {
	position, size := func() wal.Position { return wal.Position(body.Uint64()) }, func() int64 { return int64(body.Uint64()) }
	var floor wal.Position
	for range body.Count(96) {
		a := Account{
			Records: wal.Span{Start: position(), End: position()}, Born: position(),
			Live: size(), Expiring: size(), LastExpiry: size(),
			Deletes: size(), Carried: size(), Hidden: wal.Span{Start: position(), End: position()},
			Saved: size(), Dictionaries: codec.Mask(body.Uint64()),
		}
		if a.Records.Start <= floor || a.Records.End < a.Records.Start || a.Records.End > end ||
			slices.Min([]int64{a.Saved, a.Expiring, a.Live - a.Expiring, a.Size() - a.Live, a.Carried, a.Deletes - a.Carried, a.Size() - a.Live - a.Deletes}) < 0 {
			return l, false
		}
		l.accounts, floor = append(l.accounts, a), a.Records.End
	}
	return l, true
}
