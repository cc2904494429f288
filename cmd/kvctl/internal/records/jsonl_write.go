package records

import (
	"encoding/base64"
	"fmt"
	"time"
	"unicode/utf8"
)

// maxJSONText is the longest value written as text. Escapes can make text six
// times as long, which must stay within the reader's limit on a line.
const maxJSONText = MaxValueSize / 6

type jsonlEncoder struct{ *Writer }

func (e jsonlEncoder) encode(rec Record) error {
	e.member(`{"key`, rec.Key)
	e.member(`,"value`, rec.Value)
	if !rec.Expires.IsZero() {
		e.out.WriteString(`,"expires":"`)
		e.out.Write(rec.Expires.UTC().AppendFormat(e.out.AvailableBuffer(), time.RFC3339Nano))
		e.out.WriteByte('"')
	}
	e.out.WriteString("}\n")
	return nil
}

func (e jsonlEncoder) finish() {}

func (e jsonlEncoder) member(opening string, b []byte) {
	e.out.WriteString(opening)
	if len(b) <= maxJSONText && utf8.Valid(b) {
		e.out.WriteString(`":"`)
		e.writeEscaped(b)
	} else {
		e.out.WriteString(base64Suffix + `":"`)
		e.writeEncoded(b, 3<<10, base64.StdEncoding.AppendEncode)
	}
	e.out.WriteByte('"')
}

func (e jsonlEncoder) writeEscaped(text []byte) {
	e.writeEncoded(text, 4<<10, func(dst, src []byte) []byte {
		for _, c := range src {
			switch {
			case c == '"' || c == '\\':
				dst = append(dst, '\\', c)
			case c == '\n':
				dst = append(dst, `\n`...)
			case c == '\t':
				dst = append(dst, `\t`...)
			case c < ' ':
				dst = fmt.Appendf(dst, `\u%04x`, c)
			default:
				dst = append(dst, c)
			}
		}
		return dst
	})
}
