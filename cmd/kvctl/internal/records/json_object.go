package records

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"time"
)

// base64Suffix marks the twin of a field that holds bytes which are not UTF-8.
const base64Suffix = "_base64"

// jsonField is a member that the reader looks for in each object.
type jsonField struct {
	name, encodedName []byte
	anyCase           bool

	text    []byte // as typed; nil if the object lacks the field
	encoded bool
}

func newJSONField(chosen, standard string) jsonField {
	name := cmp.Or(chosen, standard)
	return jsonField{name: []byte(name), encodedName: []byte(name + base64Suffix), anyCase: chosen == ""}
}

// jsonFields returns the key's field, then the value's and the expiry's if they are wanted.
func jsonFields(opts ReadOptions) []jsonField {
	fields := []jsonField{newJSONField(opts.Key, "key")}
	if !opts.Whole {
		fields = append(fields, newJSONField(opts.Value, "value"))
	}
	// An "expires" beside fields of other names belongs to some other program.
	if !opts.picksColumns() {
		fields = append(fields, newJSONField("", "expires"))
	}
	return fields
}

// takeObject makes a record of a valid object's fields.
func (r *jsonReader) takeObject(object []byte) (err error) {
	if err := r.findFields(object); err != nil {
		return err
	}
	var rec Record
	// The key is decoded in a copy, since its text may be the value's too.
	if key := &r.fields[0]; key.text != nil {
		r.key.tail = append(r.key.tail[:0], key.text...)
		key.text = r.key.tail
	}
	if rec.Key, err = r.fields[0].bytes("name another with --key, or pass --format json if each member is a record"); err != nil {
		return err
	}
	switch {
	case r.opts.Whole:
		rec.Value = object
	case string(r.fields[1].text) == "null":
		rec.null = true
	case r.fields[1].text == nil && r.fromEtcd && r.opts.Value == "": // it leaves out an empty value
	default:
		if rec.Value, err = r.fields[1].bytes("name another with --value, or store the whole object with --whole"); err != nil {
			return err
		}
	}
	if len(r.fields) > 2 {
		if rec.Expires, err = r.parseExpiry(r.fields[2].text); err != nil {
			return err
		}
	}
	return r.emit(rec)
}

// findFields walks a valid object. Unmarshal would be several times slower, and
// silent about a repeated field.
func (r *jsonReader) findFields(object []byte) error {
	fields := r.fields
	for i := range fields {
		fields[i].text = nil
	}
	leftOut := false
	for rest := object[1:]; ; {
		var quotedName, text []byte
		if quotedName, rest = cutJSONValue(rest); len(quotedName) == 0 {
			break
		}
		text, rest = cutJSONValue(rest)
		r.name = append(r.name[:0], quotedName...)
		name, err := unquoteJSON(r.name)
		if err != nil {
			return err
		}
		used := false
		for i := range fields {
			f := &fields[i]
			if encoded := f.is(name, f.encodedName); encoded || f.is(name, f.name) {
				if f.text != nil {
					return fmt.Errorf("the field %q is given twice", f.name)
				}
				f.text, f.encoded, used = text, encoded, true
			}
		}
		leftOut = leftOut || !used
		r.fromEtcd = r.fromEtcd || string(name) == "mod_revision"
	}
	if leftOut && r.opts.Value == "" && !r.opts.Whole {
		r.notes.add(r.start, "other fields were left out (--key and --value pick fields, --whole stores the object, "+
			"and --format json makes a record of each member)")
	}
	return nil
}

func (f *jsonField) is(name, wanted []byte) bool {
	return bytes.Equal(name, wanted) || f.anyCase && bytes.EqualFold(name, wanted)
}

// bytes returns the text of a string, and any other JSON value as typed. It uses up f.text.
func (f *jsonField) bytes(remedy string) ([]byte, error) {
	switch {
	case f.text == nil:
		return nil, fmt.Errorf("there is no field %q: %s", f.name, remedy)
	case string(f.text) == "null":
		return nil, fmt.Errorf("the field %q is null; write \"\" for an empty one", f.name)
	}
	text, err := unquoteJSON(f.text)
	if err != nil || !f.encoded {
		return text, err
	}
	if text, err = decodeBase64(text); err != nil {
		return nil, fmt.Errorf("the field %q: %w", f.encodedName, err)
	}
	return text, nil
}

func (r *jsonReader) parseExpiry(field []byte) (time.Time, error) {
	if field == nil || string(field) == "null" {
		return time.Time{}, nil
	}
	text, err := unquoteJSON(field)
	if err != nil {
		return time.Time{}, err
	}
	expires, err := ParseTime(string(text), r.opts.Zone)
	if errors.Is(err, ErrNoZone) {
		return expires, fmt.Errorf("expires: %w, or pass --zone UTC, Local or the like of Europe/Paris", err)
	} else if err != nil {
		return expires, fmt.Errorf("expires: %w (--key key --value value ignores the field)", err)
	}
	return expires, nil
}
