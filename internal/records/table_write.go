package records

import (
	"bytes"
	"cmp"
	"regexp"
	"unicode/utf8"
)

// formulaGuard in front of a cell makes a spreadsheet show it as text.
const formulaGuard = '\''

var plainNumber = regexp.MustCompile(`^[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$`)

// isFormula reports whether a spreadsheet might evaluate the cell.
func isFormula(cell []byte) bool {
	cell = bytes.TrimLeft(cell, " \n")
	switch first, _ := utf8.DecodeRune(cell); first {
	case '=', '@', '\t', '\r', '＝', '＋', '－', '＠':
		return true
	case '+', '-':
		return !plainNumber.Match(cell)
	}
	return false
}

// needsGuard also covers cells that only look guarded, so that taking one guard
// off always gives the original.
func needsGuard(cell []byte) bool {
	return isFormula(bytes.TrimLeft(cell, string(formulaGuard)))
}

// tableEncoder writes CSV with a header. TSV is for line tools and gets one only
// if its first rows would be misread without, so those are held back.
type tableEncoder struct {
	*Writer
	delimiter byte
	special   string // characters that call for quoting
	started   bool
	rows      []byte // not yet written
}

func newTableEncoder(w *Writer) *tableEncoder {
	if w.opts.Format == TSV {
		return &tableEncoder{Writer: w, delimiter: '\t', special: "\t\r\n"}
	}
	w.out.WriteString("key,value\n")
	return &tableEncoder{Writer: w, delimiter: ',', special: ",;\"\t\r\n", started: true}
}

func (e *tableEncoder) encode(rec Record) error {
	if err := cmp.Or(e.requireText(rec.Key), e.requireText(rec.Value)); err != nil {
		return err
	}
	misleading := isBlank(rec.Key) && isBlank(rec.Value) || looksLikeMark(rec.Key)
	e.appendCell(rec.Key, misleading, e.delimiter)
	e.appendCell(rec.Value, false, '\n')
	if len(e.rows) >= headSize {
		e.flush()
	}
	return nil
}

func (e *tableEncoder) appendCell(cell []byte, quote bool, end byte) {
	if e.opts.Format == TSV && isFormula(cell) {
		e.notes.add(0, "a spreadsheet would take a cell for a formula (--format csv guards against that)")
	}
	if e.opts.Format == CSV && !e.opts.Raw && needsGuard(cell) {
		cell = append([]byte{formulaGuard}, cell...)
	}
	if quote || bytes.HasPrefix(cell, []byte(`"`)) || bytes.ContainsAny(cell, e.special) {
		e.rows = append(e.rows, '"')
		e.rows = append(e.rows, bytes.ReplaceAll(cell, []byte(`"`), []byte(`""`))...)
		e.rows = append(e.rows, '"')
	} else {
		e.rows = append(e.rows, cell...)
	}
	e.rows = append(e.rows, end)
}

func (e *tableEncoder) flush() {
	if !e.started && !readsAsPlainTSV(e.rows[:min(len(e.rows), headSize)]) {
		e.out.WriteString("key\tvalue\n")
	}
	e.out.Write(e.rows)
	e.started, e.rows = true, e.rows[:0]
}

func (e *tableEncoder) finish() { e.flush() }

func readsAsPlainTSV(head []byte) bool {
	_, hasSepLine := sepLine(head)
	l, err := findLayout(head, ReadOptions{Format: TSV})
	return !hasSepLine && err == nil && l.delimiter == '\t' && l.headerLine == 0
}
