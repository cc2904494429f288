package scatterraft

import (
	"cmp"
	"context"
	"iter"

	"github.com/scatterkv/scatter/kv"
)

// Get returns the key's value, or kv.ErrNotFound. It sees every write that returned,
// on any node, before it was called.
func (n *Node) Get(ctx context.Context, key []byte) (value []byte, err error) {
	if err := checkKeySize(len(key)); err != nil {
		return nil, err
	}
	if err := n.awaitCurrent(ctx); err != nil {
		return nil, err
	}
	err = n.read(func(db *kv.DB) (err error) {
		value, err = db.Get(storedKey(key))
		return err
	})
	return value, err
}

// Range is View.Range in a View that is taken when the loop begins.
func (n *Node) Range(ctx context.Context, s kv.Span) iter.Seq2[kv.Entry, error] {
	return func(yield func(kv.Entry, error) bool) {
		view, err := n.View(ctx)
		if err != nil {
			yield(kv.Entry{}, err)
			return
		}
		defer view.Close()
		view.Range(s)(yield)
	}
}

// View returns the keys as of one moment. It has every write that returned, on any
// node, before it was called.
func (n *Node) View(ctx context.Context) (*View, error) {
	if err := n.awaitCurrent(ctx); err != nil {
		return nil, err
	}
	return n.StaleView()
}

// StaleView returns the keys as this node has them, whether it leads, follows or is cut
// off. They are what the cluster held at some moment, which may be any time ago.
func (n *Node) StaleView() (view *View, err error) {
	err = n.read(func(db *kv.DB) (err error) {
		view, err = openView(db)
		return err
	})
	return view, err
}

func (n *Node) awaitCurrent(ctx context.Context) error {
	if err := cmp.Or(ctx.Err(), n.stopped()); err != nil {
		return err
	}
	if err := n.reads.Await(ctx); err != nil {
		return cmp.Or(n.stopped(), n.namingLeader(err))
	}
	return nil
}

func (n *Node) read(use func(*kv.DB) error) error {
	if err := n.stopped(); err != nil {
		return err
	}
	return n.storage.machine.read(use)
}
