// Package termtext makes arbitrary bytes safe to show on a terminal.
//
// Graphic characters pass unchanged. Control characters, invisible formatting
// characters (such as those that reverse the direction of text) and bytes that
// are not UTF-8 become escapes as in Go source: \n, \x1b, \u202e, \xff.
package termtext

import (
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Escape returns b as one line. Backslashes are doubled, so different inputs
// give different results.
func Escape(b []byte) string {
	return string(appendEscaped(nil, b, false))
}

// Abbreviate is Escape for at most the first limit bytes of b, followed by
// "..." if there are more.
func Abbreviate(b []byte, limit int) string {
	if len(b) <= limit {
		return Escape(b)
	}
	return Escape(b[:wholeRunes(b[:limit])]) + "..."
}

// Text escapes text that has a layout of its own: newlines, tabs and
// backslashes pass unchanged.
func Text(s string) string {
	return string(appendEscaped(nil, []byte(s), true))
}

// JSON rewrites the characters of encoded JSON that are not graphic as \u
// escapes, which leaves its meaning unchanged.
func JSON(encoded []byte) []byte {
	out := make([]byte, 0, len(encoded))
	for _, r := range string(encoded) {
		if r < ' ' || unicode.IsGraphic(r) { // below ' ' there is only indentation
			out = utf8.AppendRune(out, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			out = fmt.Appendf(out, `\u%04x`, unit)
		}
	}
	return out
}

// Writer applies Text to a stream.
type Writer struct {
	w       io.Writer
	pending []byte // the start of a character that the next Write may complete
}

// NewWriter returns a Writer on w. Call Flush after the last Write.
func NewWriter(w io.Writer) *Writer { return &Writer{w: w} }

// Write escapes p and passes it on.
func (w *Writer) Write(p []byte) (int, error) {
	data := append(w.pending, p...)
	n := wholeRunes(data)
	if _, err := w.w.Write(appendEscaped(nil, data[:n], true)); err != nil {
		return 0, err
	}
	w.pending = append(data[:0], data[n:]...)
	return len(p), nil
}

// Flush writes the bytes of an unfinished last character as escapes.
func (w *Writer) Flush() error {
	_, err := w.w.Write(appendEscaped(nil, w.pending, true))
	w.pending = nil
	return err
}

// wholeRunes returns the length of b without a character that is cut off at its end.
func wholeRunes(b []byte) int {
	for i := len(b) - 1; i >= 0 && i > len(b)-utf8.UTFMax; i-- {
		if utf8.RuneStart(b[i]) && !utf8.FullRune(b[i:]) {
			return i
		}
	}
	return len(b)
}

func appendEscaped(dst, b []byte, keepLayout bool) []byte {
	const layout, layoutNames = "\n\t\\", `nt\`
	for len(b) > 0 {
		r, size := utf8.DecodeRune(b)
		switch i := strings.IndexByte(layout, b[0]); {
		case i >= 0 && keepLayout:
			dst = append(dst, b[0])
		case i >= 0:
			dst = append(dst, '\\', layoutNames[i])
		case r == '\r':
			dst = append(dst, `\r`...)
		case size == 1 && (r < ' ' || r > '~'):
			dst = fmt.Appendf(dst, `\x%02x`, b[0])
		case unicode.IsGraphic(r):
			dst = append(dst, b[:size]...)
		case r <= 0xffff:
			dst = fmt.Appendf(dst, `\u%04x`, r)
		default:
			dst = fmt.Appendf(dst, `\U%08x`, r)
		}
		b = b[size:]
	}
	return dst
}
