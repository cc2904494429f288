package records

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
)

var envVariable = regexp.MustCompile(`\$[{(A-Za-z_]`)

// readEnv reads what the dotenv libraries and Docker Compose agree on:
//
//	# a comment
//	export NAME = bare text # a comment, if a space precedes it
//	NAME='as it is, on any number of lines'
//	NAME="likewise, with the escapes \n \r \t \" \\ \$"
func (r *reader) readEnv() error { return r.readSettings("#", (*settingsReader).takeAssignment) }

func (s *settingsReader) takeAssignment(line []byte) (err error) {
	name, value, found := bytes.Cut(line, []byte("="))
	name = bytes.TrimRight(name, blanks)
	if rest, exported := bytes.CutPrefix(name, []byte("export")); exported && bytes.IndexAny(rest, blanks) == 0 {
		name = bytes.TrimLeft(rest, blanks)
	}
	if !found || len(name) == 0 || bytes.ContainsAny(name, blanks) {
		return fmt.Errorf("%s is not NAME=value: put # before a comment, or name another --format", excerpt(line))
	}
	s.key.reset()
	if err := s.key.add(name); err != nil { // a value of several lines takes the line's place
		return err
	}
	switch bare := bytes.TrimLeft(value, blanks); {
	case s.opts.NoQuotes: // as docker run --env-file reads it
	case len(bare) > 0 && (bare[0] == '"' || bare[0] == '\''):
		if value, err = s.quotedValue(bare[0], bare[1:]); err != nil {
			return err
		}
	default:
		value, _, _ = bytes.Cut(value, []byte(" #"))
		value, _, _ = bytes.Cut(value, []byte("\t#"))
		value = bytes.Trim(value, blanks)
		s.noteVariables(value)
	}
	return s.emit(Record{Key: s.key.tail, Value: value})
}

func (s *settingsReader) noteVariables(text []byte) {
	if bytes.IndexByte(text, '$') >= 0 && envVariable.Match(text) {
		s.notes.add(s.start, "a $variable was stored as typed, not expanded")
	}
}

// quotedValue reads from after the opening mark to the end of the line that has the closing one.
func (s *settingsReader) quotedValue(quote byte, line []byte) ([]byte, error) {
	for s.value.reset(); ; {
		text, rest, closed := s.cutQuoted(quote, line)
		if err := s.value.add(text); err != nil {
			return nil, fmt.Errorf("%w; is a closing quotation mark missing?", err)
		}
		if rest = bytes.TrimLeft(rest, blanks); len(rest) > 0 && rest[0] != '#' {
			return nil, errors.New("text follows the closing quotation mark of a value; " + quoteAdvice)
		} else if closed {
			return s.value.bytes()
		}
		var err error
		if line, err = s.continuation(); err == io.EOF {
			return nil, incomplete("a quoted value is never closed; " + quoteAdvice)
		} else if err = cmp.Or(err, s.value.add([]byte("\n"))); err != nil {
			return nil, err
		}
	}
}

// cutQuoted splits a line at the closing mark, and resolves the escapes before it in place.
func (s *settingsReader) cutQuoted(quote byte, line []byte) (text, rest []byte, closed bool) {
	if quote == '\'' {
		return bytes.Cut(line, []byte{quote})
	}
	const escapes, meanings = `nrt"\$`, "\n\r\t\"\\$"
	text = line[:0]
	for i := 0; i < len(line); i++ {
		switch c := line[i]; {
		case c == quote:
			return text, line[i+1:], true
		case c == '\\' && i+1 < len(line) && strings.IndexByte(escapes, line[i+1]) >= 0:
			i++
			if meaning := meanings[strings.IndexByte(escapes, line[i])]; s.opts.Raw {
				text = append(text, c, line[i])
			} else if text = append(text, meaning); meaning < ' ' { // a shell would have kept it
				s.notes.add(s.start, `\n, \r or \t became the character that it stands for (--raw keeps backslashes)`)
			}
		case c == '$':
			s.noteVariables(line[i:min(i+2, len(line))])
			fallthrough
		default:
			text = append(text, c)
		}
	}
	return text, nil, false
}
