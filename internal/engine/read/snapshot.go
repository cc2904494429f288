package read

import (
	"math"

	"github.com/scatterkv/scatter/internal/base/fault"
)

// Owner is the store that a snapshot is of.
type Owner interface {
	// Rebuilds counts the rebuilds of the index so far.
	Rebuilds() int64
	// Rebuild cures damage to the index that was found when the count was as given.
	Rebuild(rebuilds int64, damage error) error
	Close() error
}

// Snapshot is a view as the application uses it. It has a damaged index rebuilt, and keeps its
// store open. It calls the application back, with copies, while it holds nothing of the store.
type Snapshot struct {
	*View
	Owner Owner
}

// Run calls op, and once more after a rebuild if op has found the index damaged.
func (s Snapshot) Run(op func() error) error {
	rebuilds := s.Owner.Rebuilds()
	damage := op()
	if damage == nil || damage == fault.ErrNotFound || !fault.IsInIndex(damage) {
		return damage
	} else if err := s.Owner.Rebuild(rebuilds, damage); err != nil {
		return err
	}
	return op()
}

// Close may be called again.
func (s Snapshot) Close() {
	if unused := s.View.Close(); unused {
		_ = s.Owner.Close() // a reader's, which Refresh has replaced and which has nothing to lose
	}
}

// AppendValue appends the key's value to dst, and returns its expiry too.
func (s Snapshot) AppendValue(dst, key []byte) (value []byte, expires int64, err error) {
	err = s.Run(func() (err error) {
		value, expires, err = s.Reader.AppendValue(dst, key)
		return err
	})
	return value, expires, err
}

// Head describes the key.
func (s Snapshot) Head(key []byte) (head Head, err error) {
	err = s.Run(func() (err error) {
		head, err = s.Reader.Head(key)
		return err
	})
	return head, err
}

// Fetch has g read the values of some of the first keys: at least one.
func (s Snapshot) Fetch(g *MultiGet, keys [][]byte) error {
	return s.Run(func() error { return g.Fetch(s.Reader, keys[:min(len(keys), MaxRoundKeys)]) })
}

// GetMany calls visit for the keys that are present, until its first error.
func (s Snapshot) GetMany(keys [][]byte, visit func(i int, value []byte) error) error {
	if s.IsClosed() {
		return fault.ErrClosed
	}
	g := NewMultiGet()
	defer g.Release()
	for done := 0; done < len(keys); done += g.Len() {
		if err := s.Fetch(g, keys[done:]); err != nil {
			return err
		} else if err := g.Deliver(done, visit); err != nil {
			return err
		}
	}
	return nil
}

// Each calls visit for every key, in the order of the log, until its first error.
func (s Snapshot) Each(want Part, visit func(*Entry) error) error {
	for scan := s.Scan(math.MaxInt64, want == WithValue); !scan.Done(); {
		var entries []Entry
		err := s.Run(func() (err error) {
			entries, err = scan.Next()
			return err
		})
		for i := 0; i < len(entries) && err == nil; i++ {
			err = visit(&entries[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}
