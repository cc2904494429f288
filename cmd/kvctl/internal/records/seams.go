package records

import (
	"bytes"
	"regexp"
)

// skipByteOrderMark passes over the mark of a file that was appended to another.
func (r *reader) skipByteOrderMark() (found bool) {
	if found = r.opts.Encoding != Binary && !r.opts.Raw && r.accept(utf8BOM); found {
		r.notes.add(r.line, "a byte-order mark was skipped, as where files were joined (--raw keeps it)")
	}
	return found
}

// rowCount is the footer that psql prints under a table.
var rowCount = regexp.MustCompile(`^\(\d+ rows?\)`)

// skipSeams passes over what stands between the rows where tables were joined.
func (t *tableReader) skipSeams() error {
	for {
		if err := t.beginRecord(); err != nil {
			return err
		}
		switch {
		case t.skipByteOrderMark():
		case t.header == nil:
			return nil
		case t.acceptLine(t.header):
			t.notes.add(t.start, "a repeated header was skipped (--raw keeps it)")
		case t.acceptRowCount():
			t.notes.add(t.start, "a count of rows was skipped")
		default:
			return nil
		}
	}
}

func (t *tableReader) acceptRowCount() bool {
	if string(t.peek(1)) != "(" {
		return false
	}
	footer := bytes.Clone(rowCount.Find(t.peek(32)))
	return footer != nil && t.acceptLine(footer)
}

// noteHeaderLike points out a record that may be the header of a second table.
func (t *tableReader) noteHeaderLike(key, value []byte) {
	reads := func(k, v string) bool { return bytes.EqualFold(key, []byte(k)) && bytes.EqualFold(value, []byte(v)) }
	switch {
	case t.opts.NoHeader:
	case t.headerLine == 0 && reads("key", "value"):
		t.notes.add(t.start, "a row that reads key, value was stored as a record "+
			"(if it is the header, pass --key key --value value)")
	case t.header != nil && (reads("key", "value") || reads("value", "key")):
		t.notes.add(t.start, "a row that reads like a header, but is not typed as the first, was stored as a record "+
			"(if it begins another table, import each by itself)")
	}
}
