package kv

import "slices"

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
	keys = slices.DeleteFunc(slices.Clone(keys), func(key string) bool {
		return !inSpan(c.span, key) || name == c.past || name == "Seek" && key < target ||
			c.onKey && (name == "Next" && key <= c.key || name == "Prev" && key >= c.key)
	})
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
