// Package termtext makes arbitrary bytes safe to show on a terminal.
//
// Graphic characters pass unchanged. Control characters, invisible formatting
// characters (such as those that reverse the direction of text) and bytes that
// are not UTF-8 become escapes as in Go source: \n, \x1b, \u202e, \xff.
package termtext

import (
	"encoding/hex"
	"fmt"
	"io"
	"iter"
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
		if r < ' ' { // only indentation
			out = append(out, byte(r))
		} else {
			out = appendJSONRune(out, r)
		}
	}
	return out
}

// AppendJSONText appends UTF-8 text as the inside of a JSON string, escaped as by
// encoding/json and then JSON.
func AppendJSONText(dst, text []byte) []byte {
	const short, shortNames = "\"\\\b\f\n\r\t", `"\bfnrt`
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if i := strings.IndexByte(short, text[0]); i >= 0 {
			dst = append(dst, '\\', shortNames[i])
		} else {
			dst = appendJSONRune(dst, r)
		}
		text = text[size:]
	}
	return dst
}

func appendJSONRune(dst []byte, r rune) []byte {
	if unicode.IsGraphic(r) {
		return utf8.AppendRune(dst, r)
	}
	var units [2]uint16
	for _, unit := range utf16.AppendRune(units[:0], r) {
		dst = hex.AppendEncode(append(dst, `\u`...), []byte{byte(unit >> 8), byte(unit)})
	}
	return dst
}

// Pieces cuts b between characters, into pieces of at most size bytes, so that a long
// text can be escaped in little memory. size is at least utf8.UTFMax.
func Pieces(b []byte, size int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		rest := b
		for len(rest) > size {
			n := wholeRunes(rest[:size])
			if !yield(rest[:n]) {
				return
			}
			rest = rest[n:]
		}
		yield(rest)
	}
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
