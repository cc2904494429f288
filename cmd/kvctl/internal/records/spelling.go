package records

import (
	"bytes"
	"encoding/base64"
	"errors"
	"slices"
)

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
