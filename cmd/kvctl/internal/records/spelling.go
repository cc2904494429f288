package records

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Spelling is a way to write bytes as text.
type Spelling string

// The spellings. The empty one means that nobody has said, and decodes as Text does.
const (
	Text   Spelling = "text"
	Hex    Spelling = "hex"
	Base64 Spelling = "base64"
)

func (s Spelling) isEncoded() bool { return s == Hex || s == Base64 }

// Decode returns the bytes that text spells, in its place.
func (s Spelling) Decode(text []byte) (b []byte, err error) {
	switch s {
	case Hex:
		b, err = decodeHex(text)
	case Base64:
		b, err = decodeBase64(text)
	default:
		return text, nil
	}
	if err != nil {
		return nil, fmt.Errorf("not %s: %s", s, strings.TrimPrefix(err.Error(), "encoding/hex: "))
	}
	return b, nil
}

// decodeHex works in place. It allows spaces, and \x or 0x before any byte, as databases print them.
func decodeHex(text []byte) ([]byte, error) {
	digits := text[:0]
	for group := range bytes.FieldsSeq(text) {
		for i := 0; i < len(group); i++ {
			if len(digits)%2 == 0 && hasHexMark(group[i:]) {
				i++
			} else {
				digits = append(digits, group[i])
			}
		}
	}
	n, err := hex.Decode(digits, digits)
	return digits[:n], err
}

func hasHexMark(text []byte) bool {
	return len(text) > 1 && text[1] == 'x' && (text[0] == '\\' || text[0] == '0')
}

// decodeBase64 works in place, a piece at a time.
func decodeBase64(text []byte) ([]byte, error) {
	const pieceSize = 256
	if bytes.ContainsAny(text, "\r\n") { // they would shift the pieces
		text = slices.DeleteFunc(text, func(c byte) bool { return lineEnds[c] })
	}
	var decoded [pieceSize / 4 * 3]byte
	plain := text[:0]
	for start := 0; start < len(text); start += pieceSize {
		end := min(start+pieceSize, len(text))
		n, err := base64.StdEncoding.Decode(decoded[:], text[start:end])
		var corrupt base64.CorruptInputError
		if errors.As(err, &corrupt) {
			return nil, corrupt + base64.CorruptInputError(start)
		} else if n < len(decoded) && end < len(text) { // text follows the padding
			return nil, base64.CorruptInputError(end)
		}
		plain = append(plain, decoded[:n]...)
	}
	return plain, nil
}

var (
	base64Digits = newByteSet([]byte("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/\n")...)
	hexDigits    = newByteSet([]byte("0123456789abcdefABCDEF")...)
)

// spellingGuess watches the keys or the values of an input, in case all of them are encoded.
type spellingGuess struct {
	notBase64, notHex bool
	// Many words would pass for base64, so it takes padding, or a source that is known for it.
	base64Sign, hexSign bool
}

func (g *spellingGuess) see(text []byte) {
	if len(text) == 0 {
		return
	}
	if !g.notBase64 {
		digits := bytes.TrimSuffix(bytes.TrimSuffix(text, []byte("=")), []byte("="))
		g.notBase64 = !base64Digits.hasAll(digits) || (len(text)-bytes.Count(text, []byte("\n")))%4 != 0
		g.base64Sign = g.base64Sign || len(digits) < len(text)
	}
	g.notHex, g.hexSign = g.notHex || !isBytea(text), true
}

// isBytea reports whether text is bytes as PostgreSQL prints them.
func isBytea(text []byte) bool {
	digits, marked := bytes.CutPrefix(text, []byte(`\x`))
	return marked && hexDigits.hasAll(digits)
}

func (g *spellingGuess) result() Spelling {
	switch {
	case g.hexSign && !g.notHex:
		return Hex
	case g.base64Sign && !g.notBase64:
		return Base64
	}
	return Text
}
