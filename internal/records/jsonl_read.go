package records

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"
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

func (r *reader) readJSONL() error {
	// Room for the largest value in base64, a key with every byte escaped, and the rest.
	line := item{what: "line", limit: r.value.limit/3*4 + 1<<20}
	defer line.reset()
	// An "expires" beside fields of other names belongs to some other program.
	fields := []jsonField{newJSONField(r.opts.Key, "key"), newJSONField(r.opts.Value, "value")}
	if r.opts.Key == "" && r.opts.Value == "" {
		fields = append(fields, newJSONField("", "expires"))
	}
	for {
		r.start = r.line
		for r.accept(" ") || r.accept("\t") {
		}
		switch first := r.peek(1); {
		case len(first) == 0 || first[0] == '{' || lineEnds[first[0]]:
		case first[0] == '[':
			return errors.New("this is a JSON array, and each line must be an object: convert it with jq -c '.[]'")
		default:
			return fmt.Errorf("each line must be a JSON object, and this one begins with %q", first)
		}
		text, err := r.readLine(&line)
		switch {
		case err == io.EOF:
			return nil
		case err == nil && len(text) == 0:
			r.notes.add(r.start, blankNote)
		case err == nil:
			err = r.takeObject(text, fields)
		}
		if err != nil {
			return err
		}
	}
}

func (r *reader) takeObject(text []byte, fields []jsonField) (err error) {
	if err := r.charset.check(text); err != nil {
		return err
	}
	if !json.Valid(text) {
		return fmt.Errorf("not one JSON object on one line: %w", json.Unmarshal(text, new(struct{})))
	}
	if err := r.findFields(text, fields); err != nil {
		return err
	}
	var rec Record
	if rec.Key, err = fields[0].bytes("--key"); err != nil {
		return err
	}
	if rec.Value, err = fields[1].bytes("--value"); err != nil {
		return err
	}
	if len(fields) > 2 {
		if rec.Expires, err = parseExpiry(fields[2].text); err != nil {
			return err
		}
	}
	return r.emit(rec)
}

// findFields walks a valid object. Unmarshal would be several times slower, and
// silent about a repeated field.
func (r *reader) findFields(object []byte, fields []jsonField) error {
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
		name, err := unquoteJSON(quotedName)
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
	}
	if leftOut && r.opts.Value == "" {
		r.notes.add(r.start, "other fields were left out (--key and --value pick fields)")
	}
	return nil
}

func (f *jsonField) is(name, wanted []byte) bool {
	return bytes.Equal(name, wanted) || f.anyCase && bytes.EqualFold(name, wanted)
}

// cutJSONValue splits valid JSON at the colon, comma or brace that ends its first value.
func cutJSONValue(b []byte) (value, rest []byte) {
	depth, inString := 0, false
	for i := 0; i < len(b); i++ {
		switch c := b[i]; {
		case c == '"':
			inString = !inString
		case c == '\\':
			i++
		case inString:
		case depth == 0 && (c == ':' || c == ',' || c == '}'):
			return bytes.TrimSpace(b[:i]), b[i+1:]
		case c == '{' || c == '[':
			depth++
		case c == '}' || c == ']':
			depth--
		}
	}
	return nil, nil
}

// bytes returns the text of a string, and any other JSON value as typed.
func (f *jsonField) bytes(flag string) ([]byte, error) {
	switch {
	case f.text == nil:
		return nil, fmt.Errorf("there is no field %q: name another with %s", f.name, flag)
	case string(f.text) == "null":
		return nil, fmt.Errorf("the field %q is null; write \"\" for an empty one", f.name)
	}
	text, err := unquoteJSON(f.text)
	if err != nil || !f.encoded {
		return text, err
	}
	if text, err = base64.StdEncoding.AppendDecode(nil, text); err != nil {
		return nil, fmt.Errorf("the field %q: %w", f.encodedName, err)
	}
	return text, nil
}

// jsonEscape matches each escape of a string; its group is half a surrogate pair.
var jsonEscape = regexp.MustCompile(`(?i)\\ud[89ab]..\\ud[c-f]..|(\\ud[89a-f]..)|\\.`)

func unquoteJSON(value []byte) ([]byte, error) {
	if value[0] != '"' {
		return value, nil
	}
	if bytes.IndexByte(value, '\\') < 0 {
		return value[1 : len(value)-1], nil
	}
	if !utf8.Valid(value) {
		return nil, fmt.Errorf("%s mixes escapes with bytes that are not UTF-8", excerpt(value))
	}
	var text string
	if err := json.Unmarshal(value, &text); err != nil {
		return nil, err
	}
	if !strings.ContainsRune(text, utf8.RuneError) {
		return []byte(text), nil
	}
	// That may be what Unmarshal made of half a surrogate pair.
	for rest := value; ; {
		match := jsonEscape.FindSubmatchIndex(rest)
		if match == nil {
			break
		}
		if match[2] >= 0 {
			return nil, fmt.Errorf("%s is half of a character; bytes belong in key_base64 or value_base64",
				rest[match[2]:match[3]])
		}
		rest = rest[match[1]:]
	}
	return []byte(text), nil
}

func parseExpiry(text []byte) (expires time.Time, err error) {
	if text != nil && expires.UnmarshalJSON(text) != nil {
		return expires, fmt.Errorf("expires is %s, not a time such as \"2030-01-31T12:00:00Z\" "+
			"(--key key --value value ignores the field)", excerpt(text))
	}
	return expires, nil
}
