package main

import (
	"bufio"
	"regexp"
	"time"
	"unicode/utf8"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/termtext"
	"github.com/scatterkv/scatter/kv"
)

// recordPrinter lists records for scan and get.
type recordPrinter struct {
	spell      spellingFlags
	keysOnly   bool
	asJSON     bool
	onTerminal bool
}

// printLine writes key, tab and value, or an object.
func (p *recordPrinter) printLine(out *bufio.Writer, entry kv.Entry) error {
	if p.asJSON {
		return printRecordJSON(out, p.report(entry), oneLine)
	}
	var escape escaper
	if p.onTerminal {
		escape = func(dst, text []byte) []byte { return append(dst, termtext.Escape(text)...) }
	}
	p.spell.key().write(out, entry.Key, escape)
	if !p.keysOnly {
		out.WriteByte('\t')
		p.spell.value().write(out, entry.Value, escape)
	}
	return out.WriteByte('\n') // reports earlier failures too
}

func (p *recordPrinter) report(entry kv.Entry) (r recordReport) {
	r.setKey(entry.Key)
	if !p.keysOnly {
		r.setValue(entry.Value)
		r.setExpiry(entry.Expires)
	}
	return r
}

// recordReport is a record in JSON, with the fields of the format jsonl. Bytes
// that are not UTF-8 go in the field's base64 twin.
type recordReport struct {
	Key         *string    `json:"key,omitempty"`
	KeyBase64   []byte     `json:"key_base64,omitempty"`
	Value       *string    `json:"value,omitempty"`
	ValueBase64 []byte     `json:"value_base64,omitempty"`
	Expires     *time.Time `json:"expires,omitempty"`

	// A long value waits here for printRecordJSON, and its field holds a stand-in:
	// encoding/json would make several copies of it.
	longValue []byte
}

func (r recordReport) record() recordReport { return r }

func (r *recordReport) setKey(b []byte) { r.Key, r.KeyBase64 = textOrBytes(b) }

func (r *recordReport) setValue(b []byte) {
	switch {
	case len(b) <= pieceSize:
		r.Value, r.ValueBase64 = textOrBytes(b)
	case utf8.Valid(b):
		r.Value, r.longValue = new(string), b
	default:
		r.ValueBase64, r.longValue = []byte{0}, b
	}
}

func (r *recordReport) setExpiry(expires time.Time) {
	if expires = expires.UTC(); !expires.IsZero() {
		r.Expires = &expires
	}
}

func textOrBytes(b []byte) (*string, []byte) {
	if !utf8.Valid(b) {
		return nil, b
	}
	text := string(b)
	return &text, nil
}

// valueField cannot match inside a string, where quotation marks are escaped.
var valueField = regexp.MustCompile(`"value(?:_base64)?": ?"([^"]*)"`)

// printRecordJSON writes a report that is, or embeds, a recordReport.
func printRecordJSON(out *bufio.Writer, report interface{ record() recordReport }, indent string) error {
	encoded, err := encodeJSON(report, indent)
	if err != nil {
		return err
	}
	if r := report.record(); r.longValue != nil {
		standIn := valueField.FindSubmatchIndex(encoded)
		out.Write(encoded[:standIn[2]])
		if r.Value != nil {
			asText.write(out, r.longValue, termtext.AppendJSONText)
		} else {
			asBase64.write(out, r.longValue, nil)
		}
		encoded = encoded[standIn[3]:]
	}
	_, err = out.Write(encoded)
	return err
}
