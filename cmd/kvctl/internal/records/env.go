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
//
// It also reads, with a note, what only some of them do:
//
//	NAME: value
//	NAME='it\'s'
//	NAME=`as it is`
func (r *reader) readEnv() error { return r.readSettings("#", (*settingsReader).takeAssignment) }

func (s *settingsReader) takeAssignment(line []byte) (err error) {
	name, value, found := cutAssignment(line, "=")
	if !found && !s.guessed { // or YAML would pass for env
		name, value, found = cutAssignment(line, ":")
		if found = found && (len(value) == 0 || strings.IndexByte(blanks, value[0]) >= 0); found {
			value = bytes.TrimLeft(value, blanks)
			s.notes.add(s.start, "NAME: value was read as NAME=value, as Node's dotenv reads it; Python's skips such a line")
		}
	}
	if !found {
		return fmt.Errorf("%s is not NAME=value: put # before a comment, or name another --format", excerpt(line))
	}
	s.key.reset()
	if err := s.key.add(name); err != nil { // a value of several lines takes the line's place
		return err
	}
	switch bare := bytes.TrimLeft(value, blanks); {
	case s.opts.NoQuotes: // as docker run --env-file reads it
	case s.opensQuote(bare):
		if value, err = s.quotedValue(bare[0], bare[1:]); err != nil {
			return err
		}
	default:
		value = s.bareValue(value)
	}
	return s.emit(Record{Key: s.key.tail, Value: value})
}

// cutAssignment splits a line at the first separator, if one name precedes that.
func cutAssignment(line []byte, separator string) (name, value []byte, found bool) {
	name, value, found = bytes.Cut(line, []byte(separator))
	name = bytes.TrimRight(name, blanks)
	if rest, exported := bytes.CutPrefix(name, []byte("export")); exported && bytes.IndexAny(rest, blanks) == 0 {
		name = bytes.TrimLeft(rest, blanks)
	}
	return name, value, found && len(name) > 0 && !bytes.ContainsAny(name, blanks)
}

func (s *settingsReader) bareValue(value []byte) []byte {
	value, _, _ = bytes.Cut(value, []byte(" #"))
	value, _, _ = bytes.Cut(value, []byte("\t#"))
	value = bytes.Trim(value, blanks)
	s.noteVariables(value)
	if bytes.IndexByte(value, '#') >= 0 {
		s.notes.add(s.start, "a # that follows no space was kept, as a shell keeps it; for Node's dotenv it begins a comment")
	}
	return value
}

// opensQuote reports whether the value begins with a quotation mark. A backtick is one only
// if the next, on this line or a later one in sight, ends a value.
func (s *settingsReader) opensQuote(value []byte) bool {
	if len(value) == 0 || value[0] != '`' {
		return len(value) > 0 && (value[0] == '"' || value[0] == '\'')
	}
	_, rest, closed := bytes.Cut(value[1:], value[:1])
	if !closed {
		_, rest, closed = bytes.Cut(s.head(), value[:1])
	}
	if !closed || !endsValue(rest) {
		return false
	}
	s.notes.add(s.start, "the backticks around a value were removed, as Node's dotenv removes them (--no-quotes keeps them)")
	return true
}

// endsValue reports whether nothing but a comment comes before the end of the line.
func endsValue(rest []byte) bool {
	rest = bytes.TrimLeft(rest, blanks)
	return len(rest) == 0 || rest[0] == '#' || lineEnds[rest[0]]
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
		if !endsValue(rest) {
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
	switch quote {
	case '`':
		return bytes.Cut(line, []byte{quote})
	case '\'':
		return s.cutSingleQuoted(line)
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

func (s *settingsReader) cutSingleQuoted(line []byte) (text, rest []byte, closed bool) {
	text = line
	if end := closingApostrophe(line); end >= 0 {
		text, rest, closed = line[:end], line[end+1:], true
	}
	if s.opts.Raw || bytes.IndexByte(text, '\'') < 0 {
		return text, rest, closed
	}
	s.notes.add(s.start, `\' became an apostrophe, as Python's dotenv reads it (--raw keeps the backslash, as Node's does)`)
	text, _ = unescape(text, func(plain, escape []byte) ([]byte, int, error) {
		if bytes.HasPrefix(escape, []byte(`\'`)) {
			return append(plain, '\''), 2, nil
		}
		return append(plain, '\\'), 1, nil
	})
	return text, rest, closed
}

// closingApostrophe returns where a value in single quotes ends, or -1. That is at the first
// apostrophe without a backslash, unless only one with it can end the value, as in 'C:\dir\'.
func closingApostrophe(line []byte) int {
	escaped := -1
	for i := 0; i < len(line); i++ {
		switch {
		case line[i] == '\'' && (escaped < 0 || endsValue(line[i+1:])):
			return i
		case line[i] == '\'':
			return escaped
		case line[i] == '\\' && i+1 < len(line):
			if i++; escaped < 0 && line[i] == '\'' && endsValue(line[i+1:]) {
				escaped = i
			}
		}
	}
	return escaped
}
