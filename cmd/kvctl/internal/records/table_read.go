package records

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"slices"
)

const remarkNote = "a comment was skipped"

// tableReader reads CSV and TSV.
type tableReader struct {
	*reader
	layout
	rows  *rowScanner
	other item // takes the cells of unused columns
	// titleLine is where the table began, while no row has had a value: such rows
	// before a blank one may be a title. It is 0 before them and -1 after.
	titleLine int64
	header    []byte // as typed, without its line end; nil if it is not to be looked for again
}

func (r *reader) readTable() error {
	t := &tableReader{reader: r, other: item{what: "cell", limit: r.value.limit}}
	defer t.other.reset()
	opts := r.opts
	if named, found := sepLine(r.head()); found {
		opts.Delimiter = cmp.Or(opts.Delimiter, named)
		if _, err := r.nextLine(&t.other); err != nil {
			return err
		}
	}
	s, err := bestSample(r.head(), opts)
	if err != nil {
		return err
	}
	if t.layout, err = findLayout(s, opts); err != nil {
		return err
	}
	t.noteGuesses(s, opts.Delimiter != 0)
	t.rows = newRowScanner(r.scanner, t.delimiter, opts)
	// Such a backslash would explain why the rows fall apart.
	head := r.head()
	maybeEscaped := !opts.Escapes && !opts.Raw && slices.ContainsFunc([]byte{t.delimiter, '"', '\n'}, func(c byte) bool {
		return bytes.Contains(head, []byte{'\\', c})
	})
	if err = t.skipHeader(); err == nil {
		err = t.readRows()
	}
	if err != nil && maybeEscaped {
		return fmt.Errorf("%w; if a backslash escapes the character after it, pass --escapes", err)
	}
	return err
}

func (t *tableReader) readRows() error {
	for {
		if err := t.skipSeams(); err != nil {
			return err
		}
		row, err := t.nextRow(t.target, t.opts.Whole)
		if err == io.EOF {
			return nil
		}
		if err == nil {
			err = t.takeRow(row)
		}
		if err != nil {
			return err
		}
	}
}

// noteGuesses says how the layout might be wrong.
func (t *tableReader) noteGuesses(s sample, delimiterGiven bool) {
	if !delimiterGiven && t.delimiter != delimiters(t.opts.Format)[0] {
		t.notes.add(0, fmt.Sprintf("the columns are separated by %q (--delimiter or --format overrides)", t.delimiter))
	}
	if !delimiterGiven && t.headerLine == 0 && (t.delimiter == ',' || t.delimiter == ';') {
		rivals := "|"
		if t.guessed && t.opts.KeyAs != Base64 {
			rivals = "|=:"
		}
		t.noteSeparator(s, rivals)
	}
	if t.doubtLine > 0 {
		remedy := "--header passes over it, and --no-header says that it is a record"
		if t.headerLine > 0 {
			remedy = "--skip or --comment passes over the lines above it"
		}
		t.notes.add(t.line-1+t.doubtLine, "what may be a header was stored as a record ("+remedy+")")
	}
}

// nextRow reads a row. If its text is wanted, that goes to t.value.
func (t *tableReader) nextRow(target func(column int) *item, wantText bool) (rowShape, error) {
	if err := t.beginRecord(); err != nil {
		return rowShape{}, err
	}
	if wantText {
		t.value.reset()
		t.tap = &t.value
	}
	row, err := t.rows.next(target)
	t.tap = nil
	return row, cmp.Or(t.err, err)
}

func (t *tableReader) skipHeader() error {
	for last := t.line - 1 + t.headerLine; t.line <= last; {
		// The name of a lone column may well be one of its keys.
		mayRepeat := t.width > 1 && !t.opts.Raw
		row, err := t.nextRow(func(int) *item { return &t.other }, mayRepeat)
		if err != nil || t.start == last {
			if mayRepeat {
				t.header = bytes.Clone(bytes.TrimRight(t.value.tail, "\r\n"))
			}
			return err
		}
		if row.remark {
			t.notes.add(t.start, remarkNote)
		} else if row.filled > 0 {
			t.notes.add(t.start, "a title above the header was skipped (--no-header keeps every row)")
		}
	}
	return nil
}

func (t *tableReader) target(column int) *item {
	switch column {
	case t.keyColumn:
		return &t.key
	case t.valueColumn:
		return &t.value
	}
	return &t.other
}

func (t *tableReader) takeRow(row rowShape) error {
	if row.filled == 0 {
		if t.titleLine > 0 {
			t.notes.add(t.titleLine, "what may be a title was stored as a key (--skip passes over lines)")
		}
		t.titleLine = -1
		t.notes.add(t.start, blankNote)
		return nil
	}
	switch err := t.checkShape(row); {
	case err != nil && row.remark: // it cannot be a record
		t.notes.add(t.start, remarkNote)
		return nil
	case err != nil && row.hashed:
		return fmt.Errorf("%w; --comment '#' passes over comments", err)
	case err != nil:
		return err
	case row.hashed:
		t.notes.add(t.start, commentNote)
	}
	if row.filled > 1 || t.headerLine > 0 {
		t.titleLine = -1
	} else if t.titleLine == 0 {
		t.titleLine = t.start
	}
	key, err := t.cellText(&t.key, row)
	if err == nil {
		key, err = t.unescapeKey(key)
	}
	if err != nil {
		return err
	}
	var value []byte
	var null bool
	switch {
	case t.opts.Whole:
		value, err = t.rowText()
	case t.valueColumn == t.keyColumn:
		value = key
	case t.valueColumn != noColumn:
		if value, err = t.cellText(&t.value, row); err == nil {
			value, null, err = t.unescapeCell(value, t.opts.ValueAs)
		}
	}
	if err != nil {
		return err
	}
	if len(key) == 0 {
		t.notes.add(t.start, "an empty cell was stored as the empty key")
	}
	if row.quoted && t.delimiter != ',' && t.delimiter != ';' {
		t.notes.add(t.start, "the quotation marks around a cell were removed (--no-quotes keeps them)")
	}
	if !t.rows.quoting && !t.opts.NoQuotes && (isInQuotes(key) || isInQuotes(value)) {
		t.notes.add(t.start, "the quotation marks around a cell were kept "+
			"(--format csv removes them, and --no-quotes says that they are text)")
	}
	t.noteHeaderLike(key, value)
	return t.emit(Record{Key: key, Value: value, null: null})
}

func (t *tableReader) checkShape(row rowShape) error {
	if !row.remark {
		t.width = cmp.Or(t.width, row.cells)
	}
	switch needed := max(t.keyColumn, t.valueColumn) + 1; {
	case row.cells == 1 && needed == 2:
		return fmt.Errorf("no %q separates a key from a value: name another --delimiter, "+
			"pass over a title with --skip, or for keys alone use --format lines, or --header if they have one", t.delimiter)
	case row.cells < needed:
		return fmt.Errorf("the row has %d of the %d cells needed", row.cells, needed)
	case row.filled > t.width && t.width > 0:
		return fmt.Errorf("the row has %d cells and the first has %d: a cell with %q in it needs quotation marks "+
			"(--skip passes over a title)",
			row.filled, t.width, t.delimiter)
	case row.filled > 2 && t.opts.Value == "" && !t.opts.Whole:
		t.notes.add(t.start, "other columns were left out (--key and --value pick columns, and --whole stores the row)")
	}
	return nil
}

// rowText returns the row as it was typed, without its line end.
func (t *tableReader) rowText() ([]byte, error) {
	text, err := t.value.bytes()
	if err = cmp.Or(err, t.charset.check(text)); err != nil {
		return nil, err
	}
	return t.restoreLineEnds(bytes.TrimRight(text, "\r\n")), nil
}

// restoreLineEnds undoes inside cells, in place, what has converted the ends of the rows.
func (t *tableReader) restoreLineEnds(text []byte) []byte {
	end := t.rows.lineEnd
	if t.opts.Raw || end == "\n" || !bytes.Contains(text, []byte(end)) {
		return text
	}
	t.notes.add(t.start, "line ends inside a cell were stored as LF (--raw keeps them)")
	restored := text[:0]
	for {
		line, rest, found := bytes.Cut(text, []byte(end))
		if restored, text = append(restored, line...), rest; !found {
			return restored
		}
		restored = append(restored, '\n')
	}
}

func (t *tableReader) cellText(cell *item, row rowShape) ([]byte, error) {
	text, err := cell.bytes()
	if err == nil {
		err = t.charset.check(text)
	}
	if text = t.trim(text); err != nil || t.opts.Raw {
		return text, err
	}
	if cell == &t.key && !t.opts.Escapes && t.width > 2 && bytes.HasSuffix(text, []byte(`\`)) {
		t.notes.add(t.start, escapesNote) // it may have escaped the delimiter
	}
	if row.quoted {
		text = t.restoreLineEnds(text)
	}
	if t.opts.Format == CSV && !t.opts.Escapes && len(text) > 0 && text[0] == formulaGuard && needsGuard(text[1:]) {
		text = text[1:]
		t.notes.add(t.start, "the apostrophe that guards a formula was removed (--raw keeps it)")
	}
	return text, nil
}
