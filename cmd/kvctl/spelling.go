package main

import (
	"bufio"
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"slices"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/records"
	"github.com/scatterkv/scatter/cmd/kvctl/internal/termtext"
)

// spelling is a way to write bytes in arguments and output.
type spelling records.Spelling

const (
	asText   = spelling(records.Text)
	asHex    = spelling(records.Hex)
	asBase64 = spelling(records.Base64)
)

func (s spelling) decode(what, text string) ([]byte, error) {
	return s.decodeInPlace(what, []byte(text))
}

func (s spelling) decodeInPlace(what string, text []byte) ([]byte, error) {
	b, err := records.Spelling(s).Decode(text)
	if err != nil {
		return nil, usageErrorf("the %s is %v", what, err)
	}
	return b, nil
}

// decodeKeys decodes the keys of a command line.
func (s spelling) decodeKeys(texts []string) (keys [][]byte, err error) {
	keys = make([][]byte, len(texts))
	for i, text := range texts {
		if keys[i], err = s.decode("key", text); err != nil {
			return nil, err
		}
	}
	return keys, nil
}

func (s spelling) appendEncoded(dst, b []byte) []byte {
	switch s {
	case asHex:
		return hex.AppendEncode(dst, b)
	case asBase64:
		return base64.StdEncoding.AppendEncode(dst, b)
	}
	return append(dst, b...)
}

// pieceSize is how much of a value is encoded at a time. Base64 needs a multiple of three.
const pieceSize = 3 << 10

// An escaper appends text in the form in which it is shown.
type escaper func(dst, text []byte) []byte

// write spells b to out, which keeps any error. Text goes through escape, unless that is nil.
func (s spelling) write(out *bufio.Writer, b []byte, escape escaper) {
	if s == asText && escape == nil {
		out.Write(b)
		return
	}
	pieces := termtext.Pieces(b, pieceSize)
	if s != asText {
		pieces, escape = slices.Chunk(b, pieceSize), s.appendEncoded
	}
	var spelled []byte
	for piece := range pieces {
		spelled = escape(spelled[:0], piece)
		out.Write(spelled)
	}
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

func (f *spellingFlags) key() spelling   { return cmp.Or(f.forKey, f.both(), asText) }
func (f *spellingFlags) value() spelling { return cmp.Or(f.forValue, f.both(), asText) }

// given returns the spellings that the flags name. One that they leave open is empty.
func (f *spellingFlags) given() (key, value records.Spelling) {
	return records.Spelling(cmp.Or(f.forKey, f.both())), records.Spelling(cmp.Or(f.forValue, f.both()))
}

func (f *spellingFlags) both() spelling {
	switch {
	case f.hex:
		return asHex
	case f.base64:
		return asBase64
	}
	return ""
}
