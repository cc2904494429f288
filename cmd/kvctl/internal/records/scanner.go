package records

import (
	"bufio"
	"bytes"
	"io"
	"slices"
)

// headSize is how much of the input all guesses are based on.
const headSize = 64 << 10

// scanner cuts input into pieces and counts lines, which end in LF, CRLF or CR.
type scanner struct {
	in   *bufio.Reader
	line int64
	err  error // the first failure of a look ahead, which bufio reports only once, or of tap
	tap  *item // if not nil, gets a copy of what is consumed
}

func newScanner(in io.Reader) *scanner {
	return &scanner{in: bufio.NewReaderSize(in, headSize), line: 1}
}

type byteSet [256]bool

func newByteSet(members ...byte) *byteSet {
	var set byteSet
	for _, b := range members {
		set[b] = true
	}
	return &set
}

func (set *byteSet) hasAll(text []byte) bool {
	return !slices.ContainsFunc(text, func(c byte) bool { return !set[c] })
}

var lineEnds = newByteSet('\n', '\r')

// peek returns the next n bytes without consuming them; fewer at the end.
func (s *scanner) peek(n int) []byte {
	b, err := s.in.Peek(n)
	if err != nil && err != io.EOF && s.err == nil {
		s.err = err
	}
	return b
}

func (s *scanner) head() []byte { return s.peek(headSize) }

// buffered returns at least one unconsumed byte, or an error.
func (s *scanner) buffered() ([]byte, error) {
	b := s.peek(max(s.in.Buffered(), 1))
	if s.err == nil && len(b) == 0 {
		return nil, io.EOF
	}
	return b, s.err
}

// skip consumes n bytes that have been peeked at.
func (s *scanner) skip(n int) {
	if s.tap != nil && s.err == nil {
		s.err = s.tap.add(s.peek(n))
	}
	_, _ = s.in.Discard(n)
}

// accept consumes text if it comes next.
func (s *scanner) accept(text string) bool {
	if string(s.peek(len(text))) != text {
		return false
	}
	s.skip(len(text))
	return true
}

// until adds to dst everything before the next byte of stops, then consumes and
// returns that byte. At the end of the input it returns io.EOF.
func (s *scanner) until(stops *byteSet, dst *item) (byte, error) {
	for {
		b, err := s.buffered()
		if err != nil {
			return 0, err
		}
		n := 0
		for n < len(b) && !stops[b[n]] {
			n++
		}
		if err := dst.add(b[:n]); err != nil {
			return 0, err
		}
		if n < len(b) {
			s.skip(n + 1)
			return b[n], nil
		}
		s.skip(n)
	}
}

// endLine consumes the rest of the line end that began with first, and returns all of it.
func (s *scanner) endLine(first byte) string {
	s.line++
	switch {
	case first == '\n':
		return "\n"
	case s.accept("\n"):
		return "\r\n"
	}
	return "\r"
}

// skipComments consumes the lines that come next and begin with prefix, unless that is empty.
func (s *scanner) skipComments(prefix string) error {
	for prefix != "" && s.accept(prefix) {
		comment := item{what: "comment", limit: headSize}
		if _, err := s.readLine(&comment); err != nil && err != io.EOF {
			return err
		}
	}
	return nil
}

// acceptLine consumes a line, with its end, if it comes next and is text.
func (s *scanner) acceptLine(text []byte) bool {
	ahead := s.peek(min(len(text)+1, headSize))
	end, found := bytes.CutPrefix(ahead, text)
	if !found || len(end) > 0 && !lineEnds[end[0]] {
		return false
	}
	if s.skip(len(ahead)); len(end) > 0 {
		s.line += countLineEnds(text)
		s.endLine(end[0])
	}
	return true
}

// readLine returns the next line without its end, which the last line may lack.
func (s *scanner) readLine(dst *item) ([]byte, error) {
	dst.reset()
	end, err := s.until(lineEnds, dst)
	if err == nil {
		s.endLine(end)
	} else if err != io.EOF || dst.size == 0 {
		return nil, err
	}
	return dst.bytes()
}
