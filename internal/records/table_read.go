package records

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
)

// tableReader reads CSV and TSV.
type tableReader struct {
	*reader
	layout
	rows  *rowScanner
	other item // takes the cells of unused columns
	// titleLine is where the table began, while no row has had a value: such rows
	// before a blank one may be a title. It is 0 before them and -1 after.
	titleLine int64
}

func (r *reader) readTable() (err error) {
	t := &tableReader{reader: r, other: item{what: "cell", limit: r.value.limit}}
	defer t.other.reset()
	opts := r.opts
	if named, found := sepLine(r.head()); found {
		opts.Delimiter = cmp.Or(opts.Delimiter, named)
		if _, err := r.nextLine(&t.other); err != nil {
			return err
		}
	}
	if t.layout, err = findLayout(r.head(), opts); err != nil {
		return err
	}
	if opts.Delimiter == 0 && t.delimiter != delimiters(opts.Format)[0] {
		r.notes.add(0, fmt.Sprintf("the columns are separated by %q (--delimiter overrides)", t.delimiter))
	}
	t.rows = newRowScanner(r.scanner, t.delimiter, opts)
	if err := t.skipHeader(); err != nil {
		return err
	}
	for {
		r.start = r.line
		row, err := t.rows.next(t.target)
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

func (t *tableReader) skipHeader() error {
	for last := t.line - 1 + t.headerLine; t.line <= last; {
		t.start = t.line
		row, err := t.rows.next(func(int) *item { return &t.other })
		if err != nil || t.start == last {
			return err
		}
		if row.filled > 0 {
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
	if row.filled > 1 || t.headerLine > 0 {
		t.titleLine = -1
	} else if t.titleLine == 0 {
		t.titleLine = t.start
	}
	if err := t.checkShape(row); err != nil {
		return err
	}
	key, err := t.cellText(&t.key, row)
	if err != nil {
		return err
	}
	value := key
	if t.valueColumn != t.keyColumn {
		if value, err = t.cellText(&t.value, row); err != nil {
			return err
		}
	}
	if len(key) == 0 {
		t.notes.add(t.start, "an empty cell was stored as the empty key")
	}
	if row.quoted && t.opts.Format == TSV {
		t.notes.add(t.start, "the quotation marks around a cell were removed (--no-quotes keeps them)")
	}
	if !t.opts.NoHeader && bytes.EqualFold(key, []byte("key")) && bytes.EqualFold(value, []byte("value")) {
		t.notes.add(t.start, "a row that reads key, value was stored as a record "+
			"(if it is the header, pass --key key --value value)")
	}
	return t.emit(Record{Key: key, Value: value})
}

func (t *tableReader) checkShape(row rowShape) error {
	t.width = cmp.Or(t.width, row.cells)
	switch needed := max(t.keyColumn, t.valueColumn) + 1; {
	case row.cells == 1 && needed == 2:
		return fmt.Errorf("no %q separates a key from a value: name another --delimiter, "+
			"pass over a title with --skip, or use --format lines for keys alone", t.delimiter)
	case row.cells < needed:
		return fmt.Errorf("the row has %d of the %d cells needed", row.cells, needed)
	case row.filled > t.width:
		return fmt.Errorf("the row has %d cells and the first has %d: a cell with %q in it needs quotation marks "+
			"(--skip passes over a title)",
			row.filled, t.width, t.delimiter)
	case row.filled > 2 && t.opts.Value == "":
		t.notes.add(t.start, "other columns were left out (--key and --value pick columns)")
	}
	return nil
}

func (t *tableReader) cellText(cell *item, row rowShape) ([]byte, error) {
	text, err := cell.bytes()
	if err == nil {
		err = t.charset.check(text)
	}
	if text = t.trim(text); err != nil || t.opts.Raw {
		return text, err
	}
	// What converted the ends of the rows has converted those inside cells too.
	if end := t.rows.lineEnd; row.quoted && end != "\n" && bytes.Contains(text, []byte(end)) {
		text = bytes.ReplaceAll(text, []byte(end), []byte("\n"))
		t.notes.add(t.start, "line ends inside a cell were stored as LF (--raw keeps them)")
	}
	if t.opts.Format == CSV && len(text) > 0 && text[0] == formulaGuard && needsGuard(text[1:]) {
		text = text[1:]
		t.notes.add(t.start, "the apostrophe that guards a formula was removed (--raw keeps it)")
	}
	return text, nil
}
