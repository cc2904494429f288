package records

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
)

// readCDB reads records of the form "+3,5:key->value\n" up to an empty line.
func (r *reader) readCDB() error {
	for {
		r.start = r.line
		if r.accept("\n") {
			r.start++
			if _, err := r.buffered(); err != io.EOF {
				return cmp.Or(err, errors.New("data follows the empty line that ends the dump"))
			}
			return nil
		}
		rec, err := r.readCDBRecord()
		if err == io.EOF {
			return incomplete("the dump stops before its closing empty line")
		}
		if err != nil {
			return err
		}
		if err := r.emit(rec); err != nil {
			return err
		}
	}
}

func (r *reader) readCDBRecord() (rec Record, err error) {
	if err := r.expect("+"); err != nil {
		return rec, err
	}
	keySize, err := r.readCDBLength(&r.key, ",")
	if err != nil {
		return rec, err
	}
	valueSize, err := r.readCDBLength(&r.value, ":")
	if err != nil {
		return rec, err
	}
	if rec.Key, err = r.readCounted(&r.key, keySize, "->"); err != nil {
		return rec, err
	}
	rec.Value, err = r.readCounted(&r.value, valueSize, "\n")
	r.line++
	return rec, err
}

func (r *reader) readCDBLength(of *item, end string) (int64, error) {
	const longest = 24
	next := r.peek(longest)
	digits := next[:len(next)-len(bytes.TrimLeft(next, "0123456789"))]
	if len(next) == 0 {
		return 0, cmp.Or(r.err, io.EOF)
	}
	size, err := parseLength(next[:max(len(digits), 1)])
	if err != nil {
		return 0, err
	}
	r.skip(len(digits))
	return size, cmp.Or(of.fits(size), r.expect(end))
}

func (r *reader) readCounted(dst *item, size int64, end string) ([]byte, error) {
	for dst.reset(); dst.size < size; {
		b, err := r.buffered()
		if err != nil {
			return nil, err
		}
		b = b[:min(int64(len(b)), size-dst.size)]
		if err := dst.add(b); err != nil {
			return nil, err
		}
		r.line += int64(bytes.Count(b, []byte("\n")))
		r.skip(len(b))
	}
	if err := r.expect(end); err != nil {
		return nil, err
	}
	return dst.bytes()
}

func (r *reader) expect(text string) error {
	if r.accept(text) {
		return nil
	}
	found := r.peek(len(text))
	if len(found) < len(text) {
		return cmp.Or(r.err, io.EOF)
	}
	return fmt.Errorf("expected %q, found %q: a length is wrong, or line ends were converted", text, found)
}

type cdbEncoder struct{ *Writer }

func (e cdbEncoder) encode(rec Record) error {
	fmt.Fprintf(e.out, "+%d,%d:", len(rec.Key), len(rec.Value))
	e.out.Write(rec.Key)
	e.out.WriteString("->")
	e.out.Write(rec.Value)
	e.out.WriteByte('\n')
	return nil
}

func (e cdbEncoder) finish() { e.out.WriteByte('\n') }
