package scatterraft

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/kv"
)

var errStateReplaced = fmt.Errorf("%w: a Raft snapshot has replaced the node's state", kv.ErrChangesGone)

// Watch is kv.DB.Watch on any node. It gives the committed writes to the keys of a span,
// in the log's order, as this node applies them. One log entry is one commit. A node
// that is cut off gives nothing, and no error.
//
// The version must be of this node: from a View, or from an earlier change. Watch ends
// with kv.ErrChangesGone if it is not, if the changes are no longer kept, or once a Raft
// snapshot has replaced the state. Start again from a View then. Otherwise it ends with
// the context's error, or with why the node has stopped.
func (n *Node) Watch(ctx context.Context, after kv.Version, s kv.Span) iter.Seq2[kv.Change, error] {
	span := keyspan.Span(s).Clone()
	return func(yield func(kv.Change, error) bool) {
		db, err := n.currentStore()
		if err != nil {
			yield(kv.Change{}, err)
			return
		}
		// The node's own records explain the user's, so the whole store is watched.
		for change, err := range userChanges(db.Watch(ctx, after, kv.Span{}), span) {
			if errors.Is(err, kv.ErrClosed) {
				err = n.whyClosed(db)
			}
			if !yield(change, err) {
				return
			}
		}
	}
}

// currentStore returns the state's store, which a snapshot may close at any time.
func (n *Node) currentStore() (current *kv.DB, err error) {
	err = n.read(func(db *kv.DB) error {
		current = db
		return nil
	})
	return current, err
}

// whyClosed explains the end of a store: it has been replaced, or the node is stopping.
func (n *Node) whyClosed(db *kv.DB) error {
	if current, err := n.currentStore(); err == nil && current != db {
		return errStateReplaced
	}
	<-n.done
	return n.stopped()
}

// userChanges turns the changes of a state into those of the user's keys in a span. It
// holds each one back until it knows whether that is the last of its commit.
func userChanges(stored iter.Seq2[kv.Change, error], span keyspan.Span) iter.Seq2[kv.Change, error] {
	return func(yield func(kv.Change, error) bool) {
		var commit commitReader
		var held *kv.Change
		for record, err := range stored {
			var change *kv.Change
			if err == nil {
				change, err = commit.translate(record, span)
			}
			if err != nil {
				yield(kv.Change{}, err)
				return
			}
			if change != nil {
				if held != nil && !yield(*held, nil) {
					return
				}
				held = change
			}
			if !record.Last {
				continue
			}
			if held != nil {
				held.Last, held.Version = true, record.Version
				if !yield(*held, nil) {
					return
				}
			}
			commit, held = commitReader{}, nil
		}
	}
}

// commitReader follows the records of one commit, in the order that state gives them.
type commitReader struct {
	pastProgress bool      // the deletes before it are of keys that expire
	nextExpires  time.Time // from a deadline, for the put that follows it
}

// translate returns a copy of a record as the user sees it, or nil if the user does not.
func (c *commitReader) translate(record kv.Change, span keyspan.Span) (*kv.Change, error) {
	expires := c.nextExpires
	c.nextExpires = time.Time{}
	switch key, isUsers := userKey(record.Key); {
	case isUsers && span.Contains(key):
		entry := kv.Entry{Key: bytes.Clone(key), Value: bytes.Clone(record.Value), Expires: expires}
		expired := record.Deleted && !c.pastProgress
		return &kv.Change{Entry: entry, Deleted: record.Deleted, Expired: expired, Version: record.Version}, nil
	case string(record.Key) == progressKey:
		c.pastProgress = true
	case bytes.HasPrefix(record.Key, []byte(deadlinePrefix)) && !record.Deleted:
		at, _, err := decodeDeadline(record.Value)
		c.nextExpires = at.Time()
		return nil, err
	}
	return nil, nil
}
