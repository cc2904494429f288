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
	head      []byte  // held back until started
	mark      [1]byte // spares writeByte an allocation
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
	misleading := isBlank(rec.Key) && isBlank(rec.Value) || looksLikeMark(rec.Key) ||
		string(rec.Key) == "key" && string(rec.Value) == "value" // it would pass for the header, repeated
	e.writeCell(rec.Key, misleading)
	e.writeByte(e.delimiter)
	e.writeCell(rec.Value, false)
	e.writeByte('\n')
	return nil
}

func (e *tableEncoder) writeCell(cell []byte, quote bool) {
	if e.opts.Format == TSV && isFormula(cell) {
		e.notes.add(0, "a spreadsheet would take a cell for a formula (--format csv guards against that)")
	}
	if quote = quote || bytes.HasPrefix(cell, []byte(`"`)) || bytes.ContainsAny(cell, e.special); quote {
		e.writeByte('"')
	}
	if e.opts.Format == CSV && !e.opts.Raw && needsGuard(cell) {
		e.writeByte(formulaGuard)
	}
	for quote {
		i := bytes.IndexByte(cell, '"')
		if i < 0 {
			break
		}
		e.write(cell[:i+1])
		e.writeByte('"')
		cell = cell[i+1:]
	}
	if e.write(cell); quote {
		e.writeByte('"')
	}
}

func (e *tableEncoder) write(b []byte) {
	if !e.started {
		n := min(len(b), headSize-len(e.head))
		if e.head, b = append(e.head, b[:n]...), b[n:]; len(b) > 0 {
			e.finish()
		}
	}
	e.out.Write(b)
}

func (e *tableEncoder) writeByte(c byte) {
	e.mark[0] = c
	e.write(e.mark[:])
}

// finish writes what was held back.
func (e *tableEncoder) finish() {
	if !e.started && !readsAsPlainTSV(e.head) {
		e.out.WriteString("key\tvalue\n")
	}
	e.out.Write(e.head)
	e.started, e.head = true, nil
}

func readsAsPlainTSV(head []byte) bool {
	_, hasSepLine := sepLine(head)
	s, err := bestSample(head, ReadOptions{Format: TSV})
	return !hasSepLine && err == nil && s.delimiter == '\t' && s.header < 0
}
