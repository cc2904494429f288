package records

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
)

// jsonReader reads JSON and JSONL, holding one record at a time. They differ at the top
// level: in JSONL an object or a flat array is a record, and in JSON it holds the records.
type jsonReader struct {
	*reader
	fields []jsonField
	text   item
	name   []byte // of the member that is being looked at
}

var (
	nestedArrayStart = regexp.MustCompile(`^\[\s*[\[{]`)
	errUnclosedJSON  = incomplete("a JSON object, array or string is never closed")
)

func (r *reader) readJSON() error {
	// Room for the largest value in base64, a key with every byte escaped, and the rest.
	j := &jsonReader{reader: r, fields: jsonFields(r.opts), text: item{what: "JSON value", limit: r.value.limit/3*4 + 1<<20}}
	defer j.text.reset()
	for first := true; ; first = false {
		next, err := j.skipSpace()
		switch {
		case err == io.EOF:
			return nil
		case err != nil:
		case !first && r.skipByteOrderMark():
		case next != '{' && next != '[':
			err = fmt.Errorf("not JSON records: an object or an array must begin here, and not %s "+
				"(--comment and --skip pass over lines)", j.upcoming())
		case next == '[' && (r.opts.Format == JSON || nestedArrayStart.Match(r.peek(256))):
			err = j.readList(']', j.readRecord)
		case r.opts.Format == JSONL:
			err = j.readRecord()
		case !first:
			err = errors.New("another object follows: if each is a record, pass --format jsonl")
		case r.opts.picksColumns():
			err = errors.New("--key, --value and --whole need an array of objects, or --format jsonl")
		default:
			err = j.readList('}', j.readMember)
		}
		if err != nil {
			return err
		}
	}
}

// skipSpace returns the next byte that matters, without consuming it.
func (r *jsonReader) skipSpace() (byte, error) {
	for {
		if err := r.beginRecord(); err != nil {
			return 0, err
		}
		b, err := r.buffered()
		if err != nil {
			return 0, err
		}
		switch c := b[0]; c {
		case '\r', '\n':
			r.skip(1)
			r.endLine(c)
		case ' ', '\t':
			r.skip(1)
		default:
			return c, nil
		}
	}
}

// acceptMark consumes mark if only space comes before it. The input must not end here.
func (r *jsonReader) acceptMark(mark byte) (bool, error) {
	next, err := r.skipSpace()
	if err == io.EOF {
		return false, errUnclosedJSON
	} else if err != nil || next != mark {
		return false, err
	}
	r.skip(1)
	return true, nil
}

func (r *jsonReader) expectMark(mark byte) error {
	if found, err := r.acceptMark(mark); found || err != nil {
		return err
	}
	return fmt.Errorf("not JSON: expected %q before %s", mark, r.upcoming())
}

func (r *jsonReader) upcoming() string { return excerpt(r.peek(20)) }

// readList reads the array or object that comes next, calling readItem at each item.
func (r *jsonReader) readList(closing byte, readItem func() error) error {
	r.skip(1)
	for first := true; ; first = false {
		if closed, err := r.acceptMark(closing); closed || err != nil {
			return err
		}
		if !first {
			if err := r.expectMark(','); err != nil {
				return err
			}
		}
		if err := readItem(); err != nil {
			return err
		}
	}
}

// readValue returns the next value, checked. One that spans lines loses its indentation.
func (r *jsonReader) readValue() ([]byte, error) {
	if _, err := r.skipSpace(); err != nil && err != io.EOF {
		return nil, err
	}
	r.text.reset()
	var framer jsonFramer
	for done := false; !done; {
		b, err := r.buffered()
		if err == io.EOF {
			return nil, errUnclosedJSON
		} else if err != nil {
			return nil, err
		}
		var n int
		n, done, err = framer.scan(b)
		if err = cmp.Or(err, r.text.add(b[:n])); err != nil {
			return nil, err
		}
		r.skip(n)
	}
	text, err := r.text.bytes()
	if err = cmp.Or(err, r.charset.check(text)); err != nil {
		return nil, err
	}
	if len(text) == 0 {
		return nil, fmt.Errorf("not JSON: expected a value before %s", r.upcoming())
	}
	if !json.Valid(text) {
		return nil, fmt.Errorf("not JSON: %w", json.Unmarshal(text, new(struct{})))
	}
	lines := countLineEnds(text)
	if r.line += lines; lines == 0 {
		return text, nil
	}
	return compactJSON(text), nil
}

// readRecord reads an object, a pair of key and value, or a key alone.
func (r *jsonReader) readRecord() error {
	text, err := r.readValue()
	switch {
	case err != nil:
		return err
	case text[0] == '{':
		return r.takeObject(text)
	case r.opts.picksColumns():
		return fmt.Errorf("--key, --value and --whole need objects, and this is %s", excerpt(text))
	case text[0] != '[':
		r.notes.add(r.start, "an item of the array was stored as a key without a value")
		return r.takePair(text, []byte(`""`))
	}
	key, rest := cutJSONValue(text[1:])
	value, rest := cutJSONValue(rest)
	if extra, _ := cutJSONValue(rest); len(value) == 0 || len(extra) > 0 {
		return fmt.Errorf("%s is neither an object nor a pair of key and value", excerpt(text))
	}
	return r.takePair(key, value)
}

// readMember reads a name and its value.
func (r *jsonReader) readMember() error {
	name, err := r.readValue()
	if err != nil {
		return err
	}
	if name[0] != '"' {
		return fmt.Errorf("not JSON: the name %s needs quotation marks", excerpt(name))
	}
	r.key.tail = append(r.key.tail[:0], name...) // the value takes its place
	if err := r.expectMark(':'); err != nil {
		return err
	}
	value, err := r.readValue()
	if err != nil {
		return err
	}
	if string(r.key.tail) == `"key"` {
		r.notes.add(r.start, `a member named "key" became a record like the others (--format jsonl takes the object for one record)`)
	}
	if bytes.HasPrefix(value, []byte("[")) && nestedArrayStart.Match(value) {
		r.notes.add(r.start, "an array was stored as one value (to import its items, pick it out with jq .NAME)")
	}
	return r.takePair(r.key.tail, value)
}

func (r *jsonReader) takePair(key, value []byte) error {
	if string(key) == "null" {
		r.notes.add(r.start, "a key that is null was stored as those four letters")
	}
	null := string(value) == "null"
	key, keyErr := unquoteJSON(key)
	value, err := unquoteJSON(value)
	if err = cmp.Or(keyErr, err); err != nil {
		return err
	}
	return r.emit(Record{Key: key, Value: value, null: null})
}
