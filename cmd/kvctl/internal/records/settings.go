package records

import (
	"bytes"
	"cmp"
	"io"
	"slices"
	"strings"

	"golang.org/x/text/encoding/charmap"
)

// blanks are the spaces of .env and .properties files.
const blanks = " \t\f"

// settingsReader reads .env and .properties files. The libraries for them hold the whole
// file in memory and hide repeated keys, and those for .env mix in the process's environment.
type settingsReader struct {
	*reader
	current item // the line
	recoded item // the line in UTF-8, if it was not
}

// readSettings calls take for each line that is neither blank nor begins with one of
// commentMarks, without its indentation.
func (r *reader) readSettings(commentMarks string, take func(*settingsReader, []byte) error) error {
	empty := item{what: "line", limit: r.key.limit + r.value.limit}
	s := &settingsReader{r, empty, empty}
	defer s.current.reset()
	defer s.recoded.reset()
	for {
		if err := r.beginRecord(); err != nil {
			return err
		}
		r.skipByteOrderMark()
		line, err := r.readLine(&s.current)
		switch line = bytes.TrimLeft(line, blanks); {
		case err == io.EOF:
			return nil
		case err != nil:
			return err
		case len(line) == 0 || strings.IndexByte(commentMarks, line[0]) >= 0:
			continue
		}
		if line, err = s.checkText(line); err != nil {
			return err
		}
		if err := take(s, line); err != nil {
			return err
		}
	}
}

// continuation returns another line of the same setting, or io.EOF.
func (s *settingsReader) continuation() ([]byte, error) {
	line, err := s.readLine(&s.current)
	if err != nil {
		return nil, err
	}
	return s.checkText(line)
}

// checkText returns the line as text. Java reads properties that are not UTF-8 as ISO 8859-1.
// A line with one of that set's upper control characters is in some other code page.
func (s *settingsReader) checkText(line []byte) ([]byte, error) {
	isControl := func(c byte) bool { return c == 0 || c >= 0x80 && c < 0xa0 }
	err := s.charset.check(line)
	if err == nil || s.opts.Format != Properties || !s.charset.assumed || slices.ContainsFunc(line, isControl) {
		return line, err
	}
	s.notes.add(s.start, "a line that is not UTF-8 was read as ISO 8859-1, as Java reads it (--encoding overrides)")
	s.recoded.reset()
	for piece := range slices.Chunk(line, headSize) {
		text, err := charmap.ISO8859_1.NewDecoder().Bytes(piece)
		if err = cmp.Or(err, s.recoded.add(text)); err != nil {
			return nil, err
		}
	}
	return s.recoded.bytes()
}
