package records

import (
	"bytes"
	"fmt"
	"strings"
	"unicode/utf8"
)

// The functions here take valid JSON and work in place. Those of encoding/json would make
// up to three copies of a long value, and turn half of a surrogate pair into U+FFFD.

// unquoteJSON returns the text of a string, and any other value as typed.
func unquoteJSON(value []byte) ([]byte, error) {
	const escapes, meanings = `"\/bfnrt`, "\"\\/\b\f\n\r\t"
	if value[0] != '"' {
		return value, nil
	}
	text := value[1 : len(value)-1]
	if bytes.IndexByte(text, '\\') < 0 {
		return text, nil
	}
	if !utf8.Valid(text) {
		return nil, fmt.Errorf("%s mixes escapes with bytes that are not UTF-8", excerpt(value))
	}
	return unescape(text, func(plain, escape []byte) ([]byte, int, error) {
		if i := strings.IndexByte(escapes, escape[1]); i >= 0 {
			return append(plain, meanings[i]), 2, nil
		}
		plain, size, err := appendUnicodeEscape(plain, escape)
		if err != nil {
			err = fmt.Errorf("%w; bytes belong in key_base64 or value_base64", err)
		}
		return plain, size, err
	})
}

// compactJSON removes the space between tokens.
func compactJSON(text []byte) []byte {
	compact := text[:0]
	for len(text) > 0 {
		token := text[:1]
		if text[0] == '"' {
			token, _ = cutJSONValue(text)
		}
		if strings.IndexByte(jsonSpace, token[0]) < 0 {
			compact = append(compact, token...)
		}
		text = text[len(token):]
	}
	return compact
}
