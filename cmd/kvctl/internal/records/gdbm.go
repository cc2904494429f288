package records

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"strconv"
)

// gdbmReader reads the ASCII dumps of GDBM:
//
//	#:version=1.1     and other settings, and comments after "#"
//	#:len=3           a key, then likewise its value
//	a2V5              base64, on as many lines as it takes; none for an empty item
//	#:count=1         the number of records
type gdbmReader struct {
	*reader
	text    item // one line
	decoded []byte
}

func (r *reader) readGDBM() error {
	g := &gdbmReader{reader: r, text: item{what: "line", limit: headSize}}
	for count := int64(0); ; count++ {
		name, n, err := g.nextNumber()
		if err != nil {
			return r.cutOr(err)
		}
		if name == "count" {
			if n != count {
				return incomplete(fmt.Sprintf("the dump counts %d records and holds %d", n, count))
			}
			return g.expectEnd()
		}
		var rec Record
		if rec.Key, err = g.readItem(&r.key, n); err != nil {
			return r.cutOr(err)
		}
		if name, n, err = g.nextNumber(); err != nil {
			return r.cutOr(err)
		}
		if name != "len" {
			return errors.New("the last key has no value")
		}
		if rec.Value, err = g.readItem(&r.value, n); err != nil {
			return r.cutOr(err)
		}
		if err := r.emit(rec); err != nil {
			return err
		}
	}
}

// nextNumber passes comments and settings, up to the next len or count.
func (g *gdbmReader) nextNumber() (name string, n int64, err error) {
	for {
		line, err := g.nextLine(&g.text)
		if err != nil {
			return "", 0, err
		}
		if len(line) > 0 && line[0] != '#' {
			return "", 0, fmt.Errorf("expected #:len= or #:count=, found %s", excerpt(line))
		}
		switch setting, value, _ := bytes.Cut(line, []byte("=")); string(setting) {
		case "#:len", "#:count":
			n, err = parseLength(value)
			return string(setting[len("#:"):]), n, err
		case "#:version":
			if !bytes.HasPrefix(value, []byte("1.")) {
				return "", 0, fmt.Errorf("unknown dump version %s", excerpt(value))
			}
		}
	}
}

// parseLength reads a decimal number; one past 64 bits becomes the largest, which no limit admits.
func parseLength(digits []byte) (int64, error) {
	n, err := strconv.ParseUint(string(digits), 10, 63)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return 0, fmt.Errorf("%s is not a length", excerpt(digits))
	}
	return int64(n), nil
}

func (g *gdbmReader) readItem(dst *item, size int64) ([]byte, error) {
	if err := dst.fits(size); err != nil {
		return nil, err
	}
	dst.reset()
	for dst.size < size {
		line, err := g.nextLine(&g.text)
		if err != nil {
			return nil, err
		}
		if bytes.HasPrefix(line, []byte("#")) {
			break
		}
		if g.decoded, err = base64.StdEncoding.AppendDecode(g.decoded[:0], line); err != nil {
			return nil, err
		}
		if err := dst.add(g.decoded); err != nil {
			return nil, err
		}
	}
	if dst.size != size {
		return nil, fmt.Errorf("the %s has %d bytes, and its len says %d", dst.what, dst.size, size)
	}
	return dst.bytes()
}

func (g *gdbmReader) expectEnd() error {
	_, _, err := g.nextNumber()
	if err == nil {
		return errors.New("more records follow the count that ends the dump")
	}
	if err == io.EOF {
		return nil
	}
	return err
}

type gdbmEncoder struct {
	*Writer
	count int64
}

func newGDBMEncoder(w *Writer) *gdbmEncoder {
	w.out.WriteString("# GDBM dump file created by kvctl\n#:version=1.1\n#:format=standard\n# End of header\n")
	return &gdbmEncoder{Writer: w}
}

func (e *gdbmEncoder) encode(rec Record) error {
	if len(rec.Key) == 0 || len(rec.Value) == 0 {
		return errors.New("gdbm_load 1.23 refuses an empty key or value")
	}
	const bytesPerLine = 57 // 76 characters
	for _, b := range [][]byte{rec.Key, rec.Value} {
		fmt.Fprintf(e.out, "#:len=%d\n", len(b))
		e.writeEncoded(b, bytesPerLine, func(dst, src []byte) []byte {
			return append(base64.StdEncoding.AppendEncode(dst, src), '\n')
		})
	}
	e.count++
	return nil
}

func (e *gdbmEncoder) finish() { fmt.Fprintf(e.out, "#:count=%d\n# End of data\n", e.count) }
