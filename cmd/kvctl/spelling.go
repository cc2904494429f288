package main

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"
)

// spelling is a way to write bytes in arguments and output.
type spelling string

const (
	asText   spelling = "text"
	asHex    spelling = "hex"
	asBase64 spelling = "base64"
)

func (s spelling) decode(what, text string) (b []byte, err error) {
	switch s {
	case asHex:
		b, err = hex.DecodeString(strings.Join(strings.Fields(text), ""))
	case asBase64:
		b, err = base64.StdEncoding.DecodeString(text)
	default:
		b = []byte(text)
	}
	if err != nil {
		return nil, usageErrorf("the %s is not %s: %v", what, s, err)
	}
	return b, nil
}

func (s spelling) encode(b []byte) []byte {
	switch s {
	case asHex:
		return hex.AppendEncode(nil, b)
	case asBase64:
		return base64.StdEncoding.AppendEncode(nil, b)
	}
	return b
}

// spellingFlags say how a verb's keys and values are written.
type spellingFlags struct {
	hex, base64      bool
	forKey, forValue spelling
}

func (f *spellingFlags) addForKeys(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.hex, "hex", false, "keys and values are in hex")
	cmd.Flags().BoolVar(&f.base64, "base64", false, "keys and values are in base64")
	cmd.MarkFlagsMutuallyExclusive("hex", "base64")
}

func (f *spellingFlags) addForKeysAndValues(cmd *cobra.Command) {
	f.addForKeys(cmd)
	addChoiceFlag(cmd, &f.forKey, "key-as", "spelling of keys alone", asText, asHex, asBase64)
	addChoiceFlag(cmd, &f.forValue, "value-as", "spelling of values alone", asText, asHex, asBase64)
}

func (f *spellingFlags) key() spelling   { return cmp.Or(f.forKey, f.both()) }
func (f *spellingFlags) value() spelling { return cmp.Or(f.forValue, f.both()) }

func (f *spellingFlags) both() spelling {
	switch {
	case f.hex:
		return asHex
	case f.base64:
		return asBase64
	}
	return asText
}

// recordReport is a record in JSON, with the fields of the format jsonl. Bytes
// that are not UTF-8 go in the field's base64 twin.
type recordReport struct {
	Key         *string    `json:"key,omitempty"`
	KeyBase64   []byte     `json:"key_base64,omitempty"`
	Value       *string    `json:"value,omitempty"`
	ValueBase64 []byte     `json:"value_base64,omitempty"`
	Expires     *time.Time `json:"expires,omitempty"`
}

func (r *recordReport) setKey(b []byte)   { r.Key, r.KeyBase64 = textOrBytes(b) }
func (r *recordReport) setValue(b []byte) { r.Value, r.ValueBase64 = textOrBytes(b) }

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
