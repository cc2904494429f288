package records

import (
	"bytes"
	"cmp"
	"io"
	"strings"
)

// blanks are the spaces of .env and .properties files.
const blanks = " \t\f"

// settingsReader reads .env and .properties files. The libraries for them hold the whole
// file in memory and hide repeated keys, and those for .env mix in the process's environment.
type settingsReader struct {
	*reader
	current item // the line
}

// readSettings calls take for each line that is neither blank nor begins with one of
// commentMarks, without its indentation.
func (r *reader) readSettings(commentMarks string, take func(*settingsReader, []byte) error) error {
	s := &settingsReader{r, item{what: "line", limit: r.key.limit + r.value.limit}}
	defer s.current.reset()
	for {
		if err := r.beginRecord(); err != nil {
			return err
		}
		line, err := r.readLine(&s.current)
		switch line = bytes.TrimLeft(line, blanks); {
		case err == io.EOF:
			return nil
		case err != nil:
			return err
		case len(line) == 0 || strings.IndexByte(commentMarks, line[0]) >= 0:
			continue
		}
		if err := r.charset.check(line); err != nil {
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
	return line, cmp.Or(err, s.charset.check(line))
}
