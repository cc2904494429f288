package records

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// readProperties reads what the load method of java.util.Properties does.
func (r *reader) readProperties() error { return r.readSettings("#!", (*settingsReader).takeProperty) }

func (s *settingsReader) takeProperty(line []byte) error {
	if string(line) == `\` { // it continues nothing, so a comment may follow
		return nil
	}
	line, err := s.joinContinuations(line)
	if err != nil {
		return err
	}
	end := 0
	for ; end < len(line) && strings.IndexByte(blanks+"=:", line[end]) < 0; end++ {
		if line[end] == '\\' {
			end++
		}
	}
	value := bytes.TrimLeft(line[end:], blanks)
	if len(value) > 0 && (value[0] == '=' || value[0] == ':') {
		value = bytes.TrimLeft(value[1:], blanks)
	}
	if len(value) > 1 && value[0] == '"' && value[len(value)-1] == '"' {
		s.notes.add(s.start, "the quotation marks around a value were kept, as Java keeps them (--format env removes them)")
	}
	key, keyErr := s.unescapeProperty(line[:end])
	value, err = s.unescapeProperty(value)
	if err = cmp.Or(keyErr, err); err != nil {
		return err
	}
	return s.emit(Record{Key: key, Value: value})
}

// joinContinuations appends the next line while one ends in an odd number of
// backslashes. The result never does.
func (s *settingsReader) joinContinuations(line []byte) ([]byte, error) {
	continued := func() bool { return (len(line)-len(bytes.TrimRight(line, `\`)))%2 == 1 }
	if !continued() {
		return line, nil
	}
	for s.value.reset(); continued(); line = bytes.TrimLeft(line, blanks) {
		err := s.value.add(line[:len(line)-1])
		if err == nil {
			line, err = s.continuation()
		}
		if err != nil && err != io.EOF {
			return nil, err
		}
	}
	if err := s.value.add(line); err != nil {
		return nil, err
	}
	return s.value.bytes()
}

// unescapeProperty works in place: no escape is shorter than its meaning.
func (s *settingsReader) unescapeProperty(text []byte) ([]byte, error) {
	const escapes, meanings = "tnrf", "\t\n\r\f"
	plain := text[:0]
	for {
		before, after, found := bytes.Cut(text, []byte(`\`))
		if plain = append(plain, before...); !found {
			return plain, nil
		}
		switch i := strings.IndexByte(escapes, after[0]); {
		case i >= 0:
			plain, text = append(plain, meanings[i]), after[1:]
		case after[0] == 'u':
			char, rest, err := cutUnicodeEscape(text[len(before):])
			if err != nil {
				return nil, err
			}
			plain, text = utf8.AppendRune(plain, char), rest
		default:
			if strings.IndexByte(blanks+`\=:#!"'`, after[0]) < 0 {
				s.notes.add(s.start, `a backslash that escapes nothing was dropped, as Java drops it (write \\ for one)`)
			}
			plain, text = append(plain, after[0]), after[1:]
		}
	}
}

// cutUnicodeEscape reads \uXXXX, or two of them that are a surrogate pair.
func cutUnicodeEscape(text []byte) (char rune, rest []byte, err error) {
	const size = len(`\uXXXX`)
	unit := func(b []byte) rune {
		if len(b) >= size && bytes.HasPrefix(b, []byte(`\u`)) {
			if n, err := strconv.ParseUint(string(b[2:size]), 16, 16); err == nil {
				return rune(n)
			}
		}
		return -1
	}
	if char = unit(text); char < 0 {
		return 0, nil, errors.New(`\u needs four hex digits after it; write \\ for a backslash`)
	} else if !utf16.IsSurrogate(char) {
		return char, text[size:], nil
	}
	if char = utf16.DecodeRune(char, unit(text[size:])); char == utf8.RuneError {
		return 0, nil, fmt.Errorf("%s is half of a character", text[:size])
	}
	return char, text[2*size:], nil
}
