package records

import (
	"bytes"
	"cmp"
	"io"
	"strings"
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
	if isInQuotes(value) {
		s.notes.add(s.start, "the quotation marks around a value were kept, as Java keeps them (--format env removes them)")
	}
	key, keyErr := unescape(line[:end], s.resolveProperty)
	value, err = unescape(value, s.resolveProperty)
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

// resolveProperty is the resolver of a key or value, which never ends in a lone backslash.
func (s *settingsReader) resolveProperty(plain, text []byte) ([]byte, int, error) {
	const escapes, meanings = "tnrf", "\t\n\r\f"
	c := text[1]
	switch i := strings.IndexByte(escapes, c); {
	case i >= 0:
		c = meanings[i]
	case c == 'u':
		return appendUnicodeEscape(plain, text)
	case strings.IndexByte(blanks+`\=:#!"'`, c) < 0:
		s.notes.add(s.start, `a backslash that escapes nothing was dropped, as Java drops it (write \\ for one)`)
	}
	return append(plain, c), 2, nil
}
