package bbolt

import (
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/kv"
)

// Stats describes the use of a DB since Open.
type Stats struct {
	// TxStats sums the transactions that have ended.
	TxStats TxStats

	// These describe bbolt's freelist, and stay zero.
	FreePageN, PendingPageN, FreeAlloc, FreelistInuse int

	// TxN counts the read-only transactions that have begun, and OpenTxN those that have not ended.
	TxN, OpenTxN int
}

// Sub returns what has been counted since other. As in bbolt, OpenTxN is left zero.
func (s *Stats) Sub(other *Stats) Stats {
	if other == nil {
		return *s
	}
	return Stats{TxStats: s.TxStats.Sub(&other.TxStats), TxN: s.TxN - other.TxN}
}

// totals is the fields of TxStats that have a meaning.
type totals struct{ cursors, commits, commitTime atomic.Int64 }

func (t *totals) add(tx *Tx) {
	if cursors := tx.cursorCount.Load(); cursors > 0 {
		t.cursors.Add(cursors)
	}
	if tx.Writable() && tx.changes.committed {
		t.commits.Add(1)
		t.commitTime.Add(int64(tx.changes.writeTime))
	}
}

func (t *totals) txStats() TxStats {
	return TxStats{CursorCount: t.cursors.Load(), Write: t.commits.Load(), WriteTime: time.Duration(t.commitTime.Load())}
}

// Stats reads only counters, so it may be polled.
func (db *DB) Stats() Stats {
	if db.options.NoStatistics {
		return Stats{}
	}
	begun, open := db.readers.counts()
	return Stats{TxStats: db.totals.txStats(), TxN: begun, OpenTxN: open}
}

// Stats returns what the transaction has done so far.
func (tx *Tx) Stats() TxStats {
	var own totals
	own.add(tx)
	return own.txStats()
}

// BucketStats describes a bucket and all that are nested in it.
type BucketStats struct {
	// KeyN counts their keys, the names of buckets included. BucketN counts the buckets.
	KeyN, BucketN int

	// The rest describe bbolt's pages, and stay zero.
	Depth                                                  int
	BranchPageN, BranchOverflowN, BranchAlloc, BranchInuse int
	LeafPageN, LeafOverflowN, LeafAlloc, LeafInuse         int
	InlineBucketN, InlineBucketInuse                       int
}

// Add adds the counts of other to s, and keeps the greater Depth.
func (s *BucketStats) Add(other BucketStats) {
	s.KeyN += other.KeyN
	s.BucketN += other.BucketN
	s.Depth = max(s.Depth, other.Depth)
	s.BranchPageN += other.BranchPageN
	s.BranchOverflowN += other.BranchOverflowN
	s.BranchAlloc += other.BranchAlloc
	s.BranchInuse += other.BranchInuse
	s.LeafPageN += other.LeafPageN
	s.LeafOverflowN += other.LeafOverflowN
	s.LeafAlloc += other.LeafAlloc
	s.LeafInuse += other.LeafInuse
	s.InlineBucketN += other.InlineBucketN
	s.InlineBucketInuse += other.InlineBucketInuse
}

// Stats counts by reading every key.
func (b *Bucket) Stats() BucketStats { return b.Inspect().stats() }

// BucketStructure is a bucket, the number of its own values, and its nested buckets.
type BucketStructure struct {
	Name     string            `json:"name"`
	KeyN     int               `json:"keyN"`
	Children []BucketStructure `json:"buckets,omitempty"`
}

func (s BucketStructure) stats() BucketStats {
	sum := BucketStats{KeyN: s.KeyN + len(s.Children), BucketN: 1}
	for _, child := range s.Children {
		sum.Add(child.stats())
	}
	return sum
}

// Inspect describes the bucket, under the name "root", by reading every key.
func (b *Bucket) Inspect() BucketStructure {
	structure := BucketStructure{Name: "root"}
	if record, err := b.readRecord(); err == nil {
		_ = b.inspect(record, &structure) // the transaction keeps the error
	}
	return structure
}

func (b *Bucket) inspect(record bucketRecord, into *BucketStructure) error {
	if record.nested == 0 {
		return b.scan(func(*kv.Cursor) error {
			into.KeyN++
			return nil
		})
	}
	return b.each(func(name []byte, e entry) error {
		if e.isValue() {
			into.KeyN++
			return nil
		}
		child, record, err := b.child(e.bucket)
		if err != nil {
			return err
		}
		into.Children = append(into.Children, BucketStructure{Name: string(name)})
		return child.inspect(record, &into.Children[len(into.Children)-1])
	})
}
