package kv

import (
	"time"

	"github.com/scatterkv/scatter/internal/engine/read"
)

// Cursor moves both ways among the keys of a span. It is for one goroutine at a time.
//
// Each move reports whether the cursor is on a key. A new cursor is on none: Next then goes
// to the first, and Prev to the last. They move on from the current key even if that has been
// deleted. Past an end, the cursor stays there until it turns round or seeks. After a move has
// failed, only First, Last and Seek move it again.
type Cursor struct {
	cursor read.Cursor
	own    read.Snapshot // that of a DB's cursor
}

// Cursor returns a cursor of the present moment, which until Close costs what a Snapshot does.
// Span.Reverse is ignored. Without Options.Ordered it returns ErrUnordered.
func (db *DB) Cursor(s Span) (*Cursor, error) {
	v, err := db.openView()
	if err != nil {
		return nil, err
	}
	c, err := v.cursor(s)
	if err != nil {
		v.Close()
		return nil, err
	}
	c.own = v.Snapshot
	return c, nil
}

func (v view) cursor(s Span) (*Cursor, error) {
	if !v.store.Ordered {
		return nil, ErrUnordered
	} else if v.IsClosed() {
		return nil, ErrClosed
	}
	return &Cursor{cursor: read.NewCursor(v.Iterator(read.OnDemand), s.own())}, nil
}

// First moves to the first key of the span.
func (c *Cursor) First() bool { return c.cursor.First() }

// Last moves to the last key of the span.
func (c *Cursor) Last() bool { return c.cursor.Last() }

// Seek moves to the first key of the span that is not less than the given one.
func (c *Cursor) Seek(key []byte) bool { return c.cursor.Seek(key) }

// Next moves to the next key.
func (c *Cursor) Next() bool { return c.cursor.Next() }

// Prev moves to the previous key.
func (c *Cursor) Prev() bool { return c.cursor.Prev() }

// Key returns the current key, or nil if there is none. The bytes must not be changed, and are
// valid until the cursor moves or is closed.
func (c *Cursor) Key() []byte { return c.cursor.Key() }

// Value returns the value that the key had when the cursor came to it, on the same terms as Key.
// It returns nil only if there is no key or the value cannot be read. Err then says why, and
// the cursor can still move on.
func (c *Cursor) Value() []byte { return c.cursor.Value() }

// Expires returns when the current key expires, or the zero time if it does not.
func (c *Cursor) Expires() time.Time { return expiryTime(c.cursor.Expires()) }

// Err returns the latest error that any call has met, or nil. It is ErrClosed if the cursor
// has been used after its own end, or that of its store, snapshot or transaction.
func (c *Cursor) Err() error { return c.cursor.Err() }

// Close releases the cursor. It returns nil, also when it is called again. The cursor of a
// Snapshot or a Tx ends with that, but closing it lets the next cursor reuse its memory.
func (c *Cursor) Close() error {
	c.cursor.Close()
	if c.own.View != nil {
		c.own.Close()
	}
	return nil
}
