package records

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"
)

// A resolver appends to plain what the escape at the start of text stands for, and returns
// the length of the escape. No escape may be shorter than its meaning.
type resolver func(plain, text []byte) (_ []byte, size int, err error)

// unescape resolves the backslashes of text in place.
func unescape(text []byte, resolve resolver) (plain []byte, err error) {
	i := bytes.IndexByte(text, '\\')
	if i < 0 {
		return text, nil
	}
	for plain = text[:0]; i >= 0; i = bytes.IndexByte(text, '\\') {
		var size int
		if plain, size, err = resolve(append(plain, text[:i]...), text[i:]); err != nil {
			return nil, err
		}
		text = text[i+size:]
	}
	return append(plain, text...), nil
}

// appendUnicodeEscape is the resolver of \uXXXX, and of two of them that are a surrogate pair.
func appendUnicodeEscape(plain, text []byte) ([]byte, int, error) {
	const size = len(`\uXXXX`)
	unit := func(b []byte) rune {
		if len(b) >= size && bytes.HasPrefix(b, []byte(`\u`)) {
			if n, err := strconv.ParseUint(string(b[2:size]), 16, 16); err == nil {
				return rune(n)
			}
		}
		return -1
	}
	char := unit(text)
	if char < 0 {
		return nil, 0, errors.New(`\u needs four hex digits after it; write \\ for a backslash`)
	} else if !utf16.IsSurrogate(char) {
		return utf8.AppendRune(plain, char), size, nil
	}
	if char = utf16.DecodeRune(char, unit(text[size:])); char == utf8.RuneError {
		return nil, 0, fmt.Errorf("%s is half of a character", text[:size])
	}
	return utf8.AppendRune(plain, char), 2 * size, nil
}
