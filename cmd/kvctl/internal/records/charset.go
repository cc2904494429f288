package records

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// Binary is the encoding that takes bytes as they are.
const Binary = "binary"

const (
	utf8Name = "utf-8"
	utf8BOM  = "\ufeff"
)

// charset turns a file's text into UTF-8.
type charset struct {
	name    string
	decoder transform.Transformer // nil: nothing to do
	// replaces is set if the decoder turns what it cannot read into U+FFFD.
	replaces bool
	// assumed is set for UTF-8 that neither the options nor a mark named.
	assumed bool
}

// byteOrderMarks is in the order of testing: UTF-32LE's begins with UTF-16LE's.
var byteOrderMarks = []struct{ mark, name string }{
	{utf8BOM, utf8Name},
	{"\xff\xfe\x00\x00", "utf-32le"},
	{"\x00\x00\xfe\xff", "utf-32be"},
	{"\xff\xfe", "utf-16le"},
	{"\xfe\xff", "utf-16be"},
}

// findCharset accepts "", Binary, and the IANA and WHATWG names of character sets.
func findCharset(name string) (charset, error) {
	switch lower := strings.ToLower(name); lower {
	case "", utf8Name, "utf8":
		return charset{name: utf8Name, assumed: name == ""}, nil
	case "utf-16", "utf-16le":
		return charset{name: lower, decoder: utf16Decoder{order: binary.LittleEndian}}, nil
	case "utf-16be":
		return charset{name: lower, decoder: utf16Decoder{order: binary.BigEndian}}, nil
	case "utf-32", "utf-32le":
		return charset{name: lower, decoder: utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM).NewDecoder(), replaces: true}, nil
	case "utf-32be":
		return charset{name: lower, decoder: utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM).NewDecoder(), replaces: true}, nil
	}
	if name == Binary {
		return charset{name: Binary}, nil
	}
	enc, _ := ianaindex.IANA.Encoding(name)
	if enc == nil {
		enc, _ = htmlindex.Get(name)
	}
	if enc == nil {
		return charset{}, fmt.Errorf("unknown encoding %q: try utf-8, utf-16le, windows-1252, windows-1251, "+
			"iso-8859-15, macintosh, cp850, shift_jis, gbk, big5, euc-kr or binary", name)
	}
	return charset{name: name, decoder: enc.NewDecoder(), replaces: true}, nil
}

// decode makes the scanner deliver UTF-8 without a byte-order mark.
func (r *reader) decode() (err error) {
	name := r.opts.Encoding
	if name != Binary {
		for _, bom := range byteOrderMarks {
			if r.accept(bom.mark) {
				name = bom.name
				break
			}
		}
	}
	if name == "" {
		if name = unmarkedUTF16(r.head()); name != "" {
			r.notes.add(0, "read as "+name+", going by its zero bytes (--encoding overrides)")
		}
	}
	if r.charset, err = findCharset(name); err != nil || r.err != nil {
		return cmp.Or(err, r.err)
	}
	if r.charset.decoder != nil {
		r.scanner = newScanner(transform.NewReader(r.in, r.charset.decoder))
	}
	return nil
}

// unmarkedUTF16 recognises UTF-16 that is mostly Latin letters and has a line end.
func unmarkedUTF16(head []byte) string {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch most := len(head) / 4; {
	case zeros[1] > most && zeros[0] <= zeros[1]/16 && bytes.Contains(head, []byte("\n\x00")):
		return "utf-16le"
	case zeros[0] > most && zeros[1] <= zeros[0]/16 && bytes.Contains(head, []byte("\x00\n")):
		return "utf-16be"
	}
	return ""
}

// check refuses decoded text that shows the encoding to be the wrong one.
func (c charset) check(text []byte) error {
	switch {
	case c.name == Binary:
		return nil
	case bytes.IndexByte(text, 0) >= 0:
		return fmt.Errorf("%s has a zero byte: for UTF-16 pass --encoding utf-16le or utf-16be, "+
			"or keep the bytes with --encoding binary", excerpt(text))
	case !utf8.Valid(text), c.replaces && bytes.ContainsRune(text, utf8.RuneError):
		return fmt.Errorf("%s is not valid %s: name the file's code page, as in --encoding windows-1252, "+
			"or keep the bytes with --encoding binary", excerpt(text), strings.ToUpper(c.name))
	}
	return nil
}

func isText(b []byte) bool { return utf8.Valid(b) && bytes.IndexByte(b, 0) < 0 }

// utf16Decoder marks half a character with a byte that is not UTF-8. The decoder
// of x/text writes U+FFFD, which could not be told from one in the file.
type utf16Decoder struct {
	transform.NopResetter
	order binary.ByteOrder
}

func (d utf16Decoder) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) {
		rest := src[nSrc:]
		if len(rest) < 4 && !atEOF {
			return nDst, nSrc, transform.ErrShortSrc
		}
		if len(dst)-nDst < utf8.UTFMax {
			return nDst, nSrc, transform.ErrShortDst
		}
		char, size := d.next(rest)
		if nSrc += size; char < 0 {
			dst[nDst] = 0xff
			nDst++
		} else {
			nDst += utf8.EncodeRune(dst[nDst:], char)
		}
	}
	return nDst, nSrc, nil
}

// next returns the first character of src, or -1 if that is broken.
func (d utf16Decoder) next(src []byte) (char rune, size int) {
	if len(src) < 2 {
		return -1, 1
	}
	if char = rune(d.order.Uint16(src)); !utf16.IsSurrogate(char) {
		return char, 2
	}
	if len(src) >= 4 {
		if char = utf16.DecodeRune(char, rune(d.order.Uint16(src[2:]))); char != utf8.RuneError {
			return char, 4
		}
	}
	return -1, 2
}
