package records

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

const quoteAdvice = "if quotation marks are ordinary characters in this file, pass --no-quotes"

var quotedCellEnds = newByteSet('"', '\n', '\r')

// rowScanner splits CSV and TSV. A cell is quoted, as RFC 4180 has it, if it
// begins with a quotation mark; elsewhere that mark is an ordinary character.
type rowScanner struct {
	*scanner
	delimiter byte
	cellEnds  *byteSet
	quoting   bool
	trimming  bool
	maxValue  int64
	lineEnd   string // of the last row that had one
}

func newRowScanner(s *scanner, delimiter byte, opts ReadOptions) *rowScanner {
	return &rowScanner{s, delimiter, newByteSet(delimiter, '\n', '\r'), !opts.NoQuotes, opts.Trim, opts.valueLimit(), "\n"}
}

// rowShape is what is known of a row apart from the text of its cells.
type rowShape struct {
	cells  int
	filled int // cells up to the last that is not blank; 0 for a blank row
	quoted bool
	hashed bool // it begins with #
	remark bool // it begins as comments do and keys hardly ever: with "# " or "##", or is a lone #
}

// next reads a row, each cell into the item that target picks for its column.
func (s *rowScanner) next(target func(column int) *item) (rowShape, error) {
	var row rowShape
	ahead, err := s.buffered()
	if err != nil {
		return row, err
	}
	if row.hashed = ahead[0] == '#'; row.hashed {
		row.remark = len(bytes.TrimRight(s.peek(2), "# \r\n")) == 0
	}
	for size := int64(0); ; {
		if row.cells == maxCells || size > 2*s.maxValue {
			return row, fmt.Errorf("row %w: the limit is %d cells and %d bytes", ErrTooLarge, maxCells, 2*s.maxValue)
		}
		cell := target(row.cells)
		cell.reset()
		row.cells++

		var end byte
		var err error
		s.skipSpaces()
		quoted := s.quoting && s.accept(`"`)
		if quoted {
			row.quoted = true
			end, err = s.quotedCell(cell)
		} else {
			end, err = s.until(s.cellEnds, cell)
		}
		size += cell.size
		if quoted || cell.spill != nil || !isBlank(cell.tail) {
			row.filled = row.cells
		}
		switch {
		case err == io.EOF:
			return row, nil
		case err != nil:
			return row, err
		case end != s.delimiter:
			s.lineEnd = s.endLine(end)
			return row, nil
		}
	}
}

// quotedCell reads from after the opening mark, and returns the byte after the closing one.
func (s *rowScanner) quotedCell(cell *item) (byte, error) {
	for {
		stop, err := s.until(quotedCellEnds, cell)
		switch {
		case err == io.EOF:
			return 0, incomplete("a quoted cell is never closed; " + quoteAdvice)
		case errors.Is(err, ErrTooLarge):
			return 0, fmt.Errorf("%w; is a closing quotation mark missing?", err)
		case err != nil:
			return 0, err
		case stop != '"':
			err = cell.add([]byte(s.endLine(stop)))
		case s.accept(`"`):
			err = cell.add([]byte{'"'})
		default:
			return s.afterClosingQuote()
		}
		if err != nil {
			return 0, err
		}
	}
}

func (s *rowScanner) afterClosingQuote() (byte, error) {
	s.skipSpaces()
	rest, err := s.buffered()
	if err != nil {
		return 0, err
	}
	if !s.cellEnds[rest[0]] {
		return 0, errors.New("text follows the closing quotation mark of a cell; " + quoteAdvice)
	}
	s.skip(1)
	return rest[0], nil
}

func (s *rowScanner) skipSpaces() {
	for s.trimming && s.delimiter != ' ' && s.accept(" ") {
	}
}

func isBlank(cell []byte) bool { return len(bytes.TrimLeft(cell, " ")) == 0 }
