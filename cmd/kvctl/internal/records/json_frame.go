package records

import (
	"bytes"
	"errors"
	"fmt"
)

const jsonSpace = " \t\r\n"

var (
	jsonStringStops = newByteSet('"', '\\', '\r', '\n')
	jsonScalarEnds  = newByteSet([]byte(jsonSpace + ",:]}")...)
)

// jsonFramer finds where a JSON value ends, and leaves it to encoding/json to judge
// the value. A json.Decoder would hold a value of any size in memory to do the same.
type jsonFramer struct {
	depth             int
	inString, escaped bool
}

// scan takes the next piece of the value. It returns how much of b belongs to the
// value, and whether that was the last of it.
func (f *jsonFramer) scan(b []byte) (n int, done bool, err error) {
	for i := 0; i < len(b); i++ {
		switch c := b[i]; {
		case f.escaped:
			f.escaped = false
		case f.inString && !jsonStringStops[c]:
			for i+1 < len(b) && !jsonStringStops[b[i+1]] {
				i++
			}
		case f.inString && c == '\\':
			f.escaped = true
		case f.inString && c != '"':
			return i, false, errors.New("not JSON: a string is not closed on its line")
		case c == '"':
			if f.inString = !f.inString; !f.inString && f.depth == 0 {
				return i + 1, true, nil
			}
		case f.depth == 0 && jsonScalarEnds[c]:
			return i, true, nil
		case c == '{' || c == '[':
			if f.depth++; f.depth > maxDepth {
				return i, false, fmt.Errorf("nesting %w: the limit is a depth of %d", ErrTooLarge, maxDepth)
			}
		case c == '}' || c == ']':
			if f.depth--; f.depth == 0 {
				return i + 1, true, nil
			}
		}
	}
	return len(b), false, nil
}

// cutJSONValue returns the next name or value inside an object or an array, or nothing at its end.
func cutJSONValue(b []byte) (value, rest []byte) {
	for len(b) > 0 && jsonScalarEnds[b[0]] && b[0] != ']' && b[0] != '}' {
		b = b[1:]
	}
	n, _, _ := new(jsonFramer).scan(b)
	return b[:n], b[n:]
}

// countLineEnds counts LF, CRLF and CR.
func countLineEnds(b []byte) int64 {
	n := bytes.Count(b, []byte("\n"))
	if returns := bytes.Count(b, []byte("\r")); returns > 0 {
		n += returns - bytes.Count(b, []byte("\r\n"))
	}
	return int64(n)
}
