package records

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// Backslashes says how a dump in print format spells a backslash.
type Backslashes string

// Berkeley DB doubles them. LMDB 0.9.24 does not, and its dumps name no version.
const (
	BackslashesDoubled Backslashes = "doubled"
	BackslashesSingle  Backslashes = "single"
)

var errAmbiguousBackslash = errors.New("a backslash is ambiguous here, because mdb_dump -p of LMDB 0.9.24 " +
	"does not double them: dump again without -p, or pass --backslashes single or doubled")

// dumpReader reads the format that LMDB and Berkeley DB share. For each database:
//
//	VERSION=3
//	name=value        any number of these
//	HEADER=END
//	 6b6579           a key, and
//	 76616c7565       its value, in hex or in print format
//	DATA=END
type dumpReader struct {
	*reader
	keyLine, valueLine item
	// In a print dump of an unknown LMDB, these two together make the escapes doubtful.
	sawBackslash, sawEscape bool
}

type dumpHeader struct {
	database    string
	print       bool
	backslashes Backslashes // "": unknown
	duplicates  bool
	keyless     bool
}

func (r *reader) readDump() error {
	d := &dumpReader{reader: r, keyLine: item{what: "key line"}, valueLine: item{what: "value line"}}
	defer d.keyLine.reset()
	defer d.valueLine.reset()
	var databases []string
	for {
		header, err := d.readHeader()
		if err == io.EOF {
			break
		}
		if err != nil {
			return err
		}
		if databases = append(databases, header.database); len(databases) > 1 && r.opts.Database == "" {
			return fmt.Errorf("the dump holds several databases, beginning with %q: pick one with --database", databases)
		}
		if err := d.readData(header, r.opts.Database == "" || r.opts.Database == header.database); err != nil {
			return err
		}
	}
	if len(databases) == 0 {
		return incomplete("it is empty")
	}
	if r.opts.Database != "" && !slices.Contains(databases, r.opts.Database) {
		return fmt.Errorf("the dump has no database %q, only %q", r.opts.Database, databases)
	}
	return nil
}

// readHeader returns io.EOF if no further database follows.
func (d *dumpReader) readHeader() (h dumpHeader, err error) {
	line := item{what: "header line", limit: headSize}
	var text []byte
	for len(text) == 0 {
		if text, err = d.nextLine(&line); err != nil {
			return h, err
		}
	}
	if string(text) != "VERSION=3" && string(text) != "VERSION=2" {
		return h, d.cutOr(fmt.Errorf("expected VERSION=3, found %s", excerpt(text)))
	}
	lmdb, numbered, hasKeys := false, false, false
	for {
		if text, err = d.nextLine(&line); err != nil {
			return h, d.cutOr(err)
		}
		name, value, found := strings.Cut(string(text), "=")
		switch {
		case !found:
			return h, d.cutOr(fmt.Errorf("expected name=value or HEADER=END, found %s", excerpt(text)))
		case name == "HEADER" && value == "END":
			h.keyless = numbered && !hasKeys
			if h.backslashes = d.opts.Backslashes; h.backslashes == "" && !lmdb {
				h.backslashes = BackslashesDoubled
			}
			return h, nil
		case name == "format":
			if h.print = value == "print"; !h.print && value != "bytevalue" {
				return h, d.cutOr(fmt.Errorf("unknown %s", excerpt(text)))
			}
		case name == "database", name == "subdatabase":
			h.database = value
		case name == "duplicates", name == "dupsort":
			h.duplicates = h.duplicates || value != "0"
		case name == "type":
			numbered = value == "recno" || value == "queue" || value == "heap"
		case name == "keys":
			hasKeys = value != "0"
		case name == "mapsize", name == "maxreaders":
			lmdb = true
		}
	}
}

// cutOr explains a fault in the very last line as the dump having been cut there.
func (r *reader) cutOr(err error) error {
	if !errors.Is(err, ErrTooLarge) && len(r.peek(1)) == 0 && r.err == nil {
		return incomplete("the dump stops before its closing line")
	}
	return err
}

func (d *dumpReader) readData(h dumpHeader, wanted bool) error {
	switch {
	case wanted && h.keyless:
		return errors.New("this database numbers its records and the dump has no keys: dump again with db_dump -k")
	case wanted && h.duplicates && !d.opts.AllowDuplicates:
		return errors.New("this database allows several values for a key: keep one with --duplicates first or last")
	}
	perByte := int64(2)
	if h.print {
		perByte = 3
	}
	d.keyLine.limit, d.valueLine.limit = 1+perByte*d.key.limit, 1+perByte*d.value.limit
	if !wanted {
		return d.skipData()
	}
	for {
		key, err := d.nextLine(&d.keyLine)
		if string(key) == "DATA=END" {
			return nil
		}
		if err == nil {
			key, err = d.decode(key, h)
		}
		if err != nil {
			return d.cutOr(err)
		}
		value, err := d.nextLine(&d.valueLine)
		if string(value) == "DATA=END" {
			return errors.New("the last key has no value")
		}
		if err == nil {
			value, err = d.decode(value, h)
		}
		if err != nil {
			return d.cutOr(err)
		}
		if err := d.emit(Record{Key: key, Value: value}); err != nil {
			return err
		}
	}
}

func (d *dumpReader) skipData() error {
	for {
		text, err := d.nextLine(&d.valueLine)
		if err != nil {
			return d.cutOr(err)
		}
		if string(text) == "DATA=END" {
			return nil
		}
	}
}

// decode turns a line into its bytes, in place.
func (d *dumpReader) decode(line []byte, h dumpHeader) ([]byte, error) {
	text, found := bytes.CutPrefix(line, []byte(" "))
	if !found {
		return nil, fmt.Errorf("expected a space and data, or DATA=END, found %s", excerpt(line))
	}
	if h.print {
		return d.unescape(text, h.backslashes)
	}
	n, err := hex.Decode(line, text)
	if err != nil {
		return nil, fmt.Errorf("not hex: %s", strings.TrimPrefix(err.Error(), "encoding/hex: "))
	}
	return line[:n], nil
}

func (d *dumpReader) unescape(text []byte, style Backslashes) ([]byte, error) {
	out := text[:0]
	for {
		plain, rest, found := bytes.Cut(text, []byte(`\`))
		if out = append(out, plain...); !found {
			return out, nil
		}
		var escaped [1]byte
		n, _ := hex.Decode(escaped[:], rest[:min(len(rest), 2)])
		// LMDB escapes only unprintable bytes, and only in lower case.
		if style != BackslashesDoubled && n == 1 &&
			(escaped[0] >= ' ' && escaped[0] <= '~' || bytes.ContainsAny(rest[:2], "ABCDEF")) {
			n = 0
		}
		switch doubled := bytes.HasPrefix(rest, []byte(`\`)); {
		case n == 1:
			if style == "" && !d.sawEscape {
				d.notes.add(d.start, `a backslash and two hex digits were read as one byte; LMDB 0.9.24 `+
					`writes text such as C:\data the same way, so a dump without -p is safer`)
			}
			out, text, d.sawEscape = append(out, escaped[0]), rest[2:], true
		case doubled && style == BackslashesDoubled:
			out, text = append(out, '\\'), rest[1:]
		case style == BackslashesDoubled:
			return nil, errors.New("a backslash is followed by neither another nor two hex digits " +
				"(for mdb_dump -p of LMDB 0.9.24, pass --backslashes single)")
		case doubled && style == "":
			return nil, errAmbiguousBackslash
		default:
			out, text, d.sawBackslash = append(out, '\\'), rest, true
		}
		if style == "" && d.sawBackslash && d.sawEscape {
			return nil, errAmbiguousBackslash
		}
	}
}
