package records

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// The escapes of tables are those that PostgreSQL's COPY, MySQL, jq's @tsv and redis-cli
// write. None of them writes octal, so \0 is always MySQL's zero byte.
const (
	escapeLetters, escapeMeanings = "0abfnrtv", "\x00\a\b\f\n\r\t\v"
	escapedNull                   = `\N`

	escapesNote = `backslashes were stored as typed (--escapes decodes \n, \\, \xff and \N, ` +
		`as PostgreSQL, MySQL, jq and redis-cli write them; --raw says that they are text)`
)

// readEscape returns the byte for the escape with which text begins, and the length of
// that escape, or 0 if it is none.
func readEscape(text []byte) (meaning byte, size int) {
	if len(text) < 2 {
		return 0, 0
	}
	switch c, i := text[1], strings.IndexByte(escapeLetters, text[1]); {
	case i >= 0:
		return escapeMeanings[i], 2
	case c == 'x':
		var decoded [1]byte
		if n, _ := hex.Decode(decoded[:], text[2:min(len(text), 4)]); n == 1 {
			return decoded[0], 4
		}
	case c < utf8.RuneSelf && !unicode.IsLetter(rune(c)) && !unicode.IsDigit(rune(c)):
		return c, 2 // a backslash, a quotation mark, a delimiter or a line end
	}
	return 0, 0
}

func resolveTableEscape(plain, text []byte) ([]byte, int, error) {
	meaning, size := readEscape(text)
	if size == 0 {
		return nil, 0, fmt.Errorf("%s begins with no known escape: if backslashes are text in this file, leave out --escapes", excerpt(text))
	}
	return append(plain, meaning), size, nil
}

// looksEscaped reports whether the cell has backslashes, and each begins an escape.
func looksEscaped(cell []byte) (found bool) {
	if string(cell) == escapedNull {
		return true
	} else if len(cell) > len(`\xff`) && isBytea(cell) {
		return false
	}
	for i := bytes.IndexByte(cell, '\\'); i >= 0; i = bytes.IndexByte(cell, '\\') {
		_, size := readEscape(cell[i:])
		if found, cell = true, cell[i+size:]; size == 0 {
			return false
		}
	}
	return found
}

// unescapeCell resolves the escapes of a cell or a line if asked to, and otherwise points them out.
func (r *reader) unescapeCell(cell []byte, as Spelling) (_ []byte, null bool, err error) {
	switch {
	case r.opts.Escapes && string(cell) == escapedNull:
		return nil, true, nil
	case r.opts.Escapes:
		cell, err = unescape(cell, resolveTableEscape)
	case !r.opts.Raw && as != Hex && looksEscaped(cell):
		r.notes.add(r.start, escapesNote)
	}
	return cell, false, err
}

// unescapeKey is unescapeCell for a key, which cannot be null.
func (r *reader) unescapeKey(cell []byte) ([]byte, error) {
	key, null, err := r.unescapeCell(cell, r.opts.KeyAs)
	if null {
		return nil, errors.New("the key is null")
	}
	return key, err
}
