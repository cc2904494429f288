package kv

import (
	"maps"
	"sort"

	"github.com/stretchr/testify/require"
)

// modelCursor is where a cursor must be.
type modelCursor struct {
	span  Span
	onKey bool
	key   string
	past  string // the move that has gone past an end, if one has
}

// move makes the move of that name among sorted keys.
func (c *modelCursor) move(keys []string, name, target string) bool {
	backwards := name == "Last" || name == "Prev"
	from := func(key string) int { return sort.SearchStrings(keys, key) }
	if c.span.To != nil {
		keys = keys[:from(string(c.span.To))]
	}
	keys = keys[from(string(c.span.From)):]
	switch {
	case name == c.past:
		keys = nil
	case name == "Seek":
		keys = keys[from(target):]
	case name == "Next" && c.onKey:
		keys = keys[from(c.key+"\x00"):]
	case name == "Prev" && c.onKey:
		keys = keys[:from(c.key)]
	}
	*c = modelCursor{span: c.span, onKey: len(keys) > 0}
	switch {
	case c.onKey && backwards:
		c.key = keys[len(keys)-1]
	case c.onKey:
		c.key = keys[0]
	case backwards:
		c.past = "Prev"
	default:
		c.past = "Next"
	}
	return c.onKey
}

func moveCursor(c *Cursor, name string, target []byte) bool {
	switch name {
	case "First":
		return c.First()
	case "Last":
		return c.Last()
	case "Next":
		return c.Next()
	case "Prev":
		return c.Prev()
	}
	return c.Seek(target)
}

// cursor makes a cursor's moves and the writes between them, which only a transaction's sees.
func (m *model) cursor(target modelTarget, c modelCall) {
	cursor, want := openCursor(m.t, target, c.span), modelCursor{span: c.span}
	defer cursor.Close()
	_, seesWrites := target.(*Tx)
	state := m.visibleIn(c.span)
	keys := state.keysIn(Span{})
	for _, part := range c.parts {
		if part.op != opMove {
			m.write(target, part)
			if seesWrites && inSpan(c.span, string(part.key)) {
				state = m.visibleIn(c.span)
				keys = state.keysIn(Span{})
			}
			continue
		}
		require.Equal(m.t, want.move(keys, part.move, string(part.key)), moveCursor(cursor, part.move, part.key))
		require.Equal(m.t, want.key, string(cursor.Key()))
		if want.onKey {
			require.Equal(m.t, state[want.key], modelEntry{string(cursor.Value()), expiryAt(cursor.Expires())})
		}
	}
	require.NoError(m.t, cursor.Err())
}

func (m *model) visibleIn(span Span) modelState {
	state := modelState{}
	for key, e := range m.state {
		if inSpan(span, key) && (e.expires == 0 || e.expires > m.clock.Load()) {
			state[key] = e
		}
	}
	return state
}

// expectCursor goes through a span and back.
func (m *model) expectCursor(r Reader, all map[string]string, span Span) {
	if !m.options.Ordered {
		return
	}
	c, want := openCursor(m.t, r, span), maps.Clone(all)
	defer c.Close()
	maps.DeleteFunc(want, func(key, _ string) bool { return !inSpan(span, key) })
	for _, move := range []func() bool{c.Next, c.Prev} {
		got := map[string]string{}
		for move() {
			got[string(c.Key())] = string(c.Value())
		}
		require.Equal(m.t, want, got, c.Err())
	}
}
