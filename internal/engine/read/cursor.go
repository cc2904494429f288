package read

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
)

// Walker gives the keys of a span one by one, in one direction. Ranges and cursors are made of
// it. It is for one goroutine at a time.
type Walker interface {
	// Start begins a span, at any time. It copies the bounds.
	Start(keyspan.Span)
	// Next returns nil after the last key. The entry is valid until the next Start or Next. It
	// has its value if the walker was made WithValue.
	Next() (*Entry, error)
	// Value and Expires are those of the entry that Next has just returned.
	Value() ([]byte, error)
	Expires() (int64, error)
	// Release ends the walker, and gives its memory to the next one.
	Release()
}

// Walk calls visit for the entries of a span, until its first error. It releases the walker.
func Walk(w Walker, span keyspan.Span, visit func(*Entry) error) error {
	defer w.Release()
	w.Start(span)
	for {
		e, err := w.Next()
		if e == nil {
			return err
		} else if err := visit(e); err != nil {
			return err
		}
	}
}

// Cursor moves both ways in a span. To seek or to turn round, it starts its walker anew.
// kv.Cursor has the contract of each method.
type Cursor struct {
	walker  Walker // nil once closed
	span    keyspan.Span
	place   place
	reverse bool   // the direction of the last move
	entry   *Entry // if it is on a key
	bound   []byte
	err     error
}

type place uint8

const (
	unplaced place = iota
	onKey
	pastEnd // in the direction of the last move
	lost    // a move has failed, and only a seek finds a place again
)

// NewCursor takes over a walker, and keeps the span's bounds.
func NewCursor(w Walker, span keyspan.Span) Cursor {
	span.Reverse = false
	return Cursor{walker: w, span: span}
}

// First moves to the first key.
func (c *Cursor) First() bool { return c.start(c.span) }

// Last moves to the last key.
func (c *Cursor) Last() bool {
	return c.start(keyspan.Span{From: c.span.From, To: c.span.To, Reverse: true})
}

// Seek moves to the first key at or after the given one.
func (c *Cursor) Seek(key []byte) bool { return c.start(c.span.Within(keyspan.Span{From: key})) }

// Next moves to the next key.
func (c *Cursor) Next() bool { return c.move(false) }

// Prev moves to the previous key.
func (c *Cursor) Prev() bool { return c.move(true) }

func (c *Cursor) move(reverse bool) bool {
	turns := reverse != c.reverse
	if c.place == onKey && !turns {
		return c.step()
	} else if c.walker == nil {
		return c.fail(fault.ErrClosed)
	} else if c.place == lost {
		return false
	}
	rest := keyspan.Span{From: c.span.From, To: c.span.To, Reverse: reverse}
	if c.place == onKey {
		_, rest, c.bound = rest.Cut(c.entry.Key, c.bound)
	} else if c.place == pastEnd && !turns {
		rest.To = []byte{} // it stays, but the walker may have been closed meanwhile
	}
	return c.start(rest)
}

func (c *Cursor) start(span keyspan.Span) bool {
	if c.walker == nil {
		return c.fail(fault.ErrClosed)
	}
	c.reverse = span.Reverse
	c.walker.Start(span)
	return c.step()
}

func (c *Cursor) step() bool {
	e, err := c.walker.Next()
	if err != nil {
		return c.fail(err)
	}
	c.entry, c.place = e, onKey
	if e == nil {
		c.place = pastEnd
	}
	return e != nil
}

func (c *Cursor) fail(err error) bool {
	c.entry, c.place, c.err = nil, lost, err
	return false
}

// Key returns nil if the cursor is on no key.
func (c *Cursor) Key() []byte {
	if c.entry == nil {
		return nil
	}
	return c.entry.Key
}

// Value returns nil if the cursor is on no key, or after an error.
func (c *Cursor) Value() []byte {
	if c.entry == nil {
		return nil
	}
	value, err := c.walker.Value()
	if err != nil {
		c.err = err
	}
	return value
}

// Expires returns zero if the cursor is on no key, or after an error.
func (c *Cursor) Expires() int64 {
	if c.entry == nil {
		return 0
	}
	expires, err := c.walker.Expires()
	if err != nil {
		c.err = err
	}
	return expires
}

// Err returns the latest error of any call.
func (c *Cursor) Err() error { return c.err }

// Close may be called again.
func (c *Cursor) Close() {
	if c.walker != nil {
		c.walker.Release()
	}
	c.walker, c.entry, c.place = nil, nil, lost
}
