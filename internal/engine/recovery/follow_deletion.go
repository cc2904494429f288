package recovery

import (
	"bytes"
	"errors"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// followLongCommit publishes the next commit. If it begins with tombstones in the order of their
// keys, as that of a range delete does, those take no memory and keep no reader waiting. The rest
// is one plan, as it was for the writer.
func (f *follower) followLongCommit() error {
	tombstones, ended, err := f.passSortedTombstones()
	if err != nil {
		return err
	}
	// A plan's memory has no limit. Past this share of the store, Open costs little more.
	const alwaysAffordable, share = 1 << 14, 8
	limit := max(alwaysAffordable, int(f.catalog.Index.Len()/share))
	f.records = f.records[:0]
	for !ended {
		if more, err := f.readRecord(); err != nil {
			return err
		} else if !more || len(f.records) > limit {
			return wal.ErrFarBehind
		}
		ended = f.records[len(f.records)-1].Last
	}
	if tombstones.Start == tombstones.End {
		return f.publish(f.state.Publish)
	}
	return f.publish(func(rest *catalog.Plan) error {
		d := &read.Deletion{Tombstones: tombstones, Rest: rest}
		if err := describe(f.catalog, d); err != nil {
			return err
		}
		return f.state.PublishDeletion(d)
	})
}

// passSortedTombstones moves the cursor past the tombstones with ascending keys that begin a
// commit, and reports whether that ends with them. Without a tree it passes none.
func (f *follower) passSortedTombstones() (passed wal.Span, ended bool, err error) {
	var r wal.Record
	var previous []byte
	for f.catalog.Tree != nil && !ended {
		ahead := *f.cursor
		if more, err := ahead.Next(&r); !more {
			return passed, false, err
		}
		isFirst := passed.Start == 0
		if r.Kind != wal.Delete || !isFirst && bytes.Compare(previous, r.Key) >= 0 {
			break
		}
		if isFirst {
			passed.Start = r.Position
		}
		*f.cursor, passed.End, previous, ended = ahead, ahead.Position(), r.Key, r.Last
		f.Records, f.Bytes = f.Records+1, f.Bytes+int64(r.Size)
	}
	return passed, ended, nil
}

// describe finds the spans that a deletion's tombstones empty, and counts their keys.
func describe(c *catalog.Catalog, d *read.Deletion) error {
	var slice catalog.Plan
	for cursor := c.Log.Segments().Walk(d.Tombstones.Start, d.Tombstones.End); cursor.Position() < d.Tombstones.End; {
		if err := read.NextTombstones(c, cursor, &slice); err != nil {
			return err
		}
		for rest := slice.Records; len(rest) > 0; {
			n, err := countNeighbours(c, rest)
			if err != nil {
				return err
			}
			d.Spans.Add(keyspan.Span{From: bytes.Clone(rest[0].Key), To: append(bytes.Clone(rest[n-1].Key), 0)})
			rest = rest[n:]
		}
		slice.KeepDeleting(d.Rest)
		d.Keys += uint64(len(slice.Records))
	}
	return nil
}

// countNeighbours returns how many of the first records have no other key of the tree between
// theirs. That is at least one.
func countNeighbours(c *catalog.Catalog, records []wal.Record) (n int, err error) {
	err = c.Tree.Each(keyspan.Span{From: records[0].Key}, func(key []byte) error {
		if n == len(records) || !bytes.Equal(key, records[n].Key) {
			return errOtherKey
		}
		n++
		return nil
	})
	if err == errOtherKey {
		err = nil
	}
	return max(n, 1), err
}

var errOtherKey = errors.New("the tree has a key that is not deleted")
