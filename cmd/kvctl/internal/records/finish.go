package records

import (
	"cmp"
	"fmt"
)

// Null says what becomes of a record whose value is null.
type Null string

// The choices. The empty one is NullWord, with a note.
const (
	NullWord  Null = "word" // the value is the four letters
	NullEmpty Null = "empty"
	NullSkip  Null = "skip"
)

// finisher does to the records of every format what remains once they are parsed. It
// decodes hex and base64, settles nulls, and applies the store's limits.
type finisher struct {
	*reader
	keys, values spellingGuess
	decodedKey   []byte
}

// finish reports whether the record is to be kept.
func (f *finisher) finish(rec *Record) (keep bool, err error) {
	if f.opts.KeyAs.isEncoded() { // in a copy, since its text may be the value's too
		f.decodedKey = append(f.decodedKey[:0], rec.Key...)
		if rec.Key, err = f.opts.KeyAs.Decode(f.decodedKey); err != nil {
			return false, fmt.Errorf("the key is %w (--value-as decodes values alone)", err)
		}
	} else if f.opts.KeyAs == "" {
		f.keys.see(rec.Key)
	}
	switch {
	case !rec.null:
		if rec.Value, err = f.opts.ValueAs.Decode(rec.Value); err != nil {
			return false, fmt.Errorf("the value is %w (--key-as decodes keys alone)", err)
		} else if f.opts.ValueAs == "" {
			f.values.see(rec.Value)
		}
	case f.opts.Null == NullSkip:
		f.notes.add(f.start, "a record whose value is null was skipped")
		return false, nil
	case f.opts.Null == NullEmpty:
		rec.Value = nil
	case f.opts.Null == "":
		f.notes.add(f.start, "null was stored as those four letters (--null empty or --null skip overrides)")
		fallthrough
	default:
		rec.Value = []byte("null")
	}
	key := item{what: "key", limit: MaxKeySize}
	return true, cmp.Or(key.fits(int64(len(rec.Key))), f.value.fits(int64(len(rec.Value))))
}

// noteSpellings points out keys and values that seem to be encoded.
func (f *finisher) noteSpellings() {
	if format := f.opts.Format; !format.isTable() && !format.isJSON() {
		return
	}
	f.keys.base64Sign = f.keys.base64Sign || f.fromEtcd && f.opts.KeyAs == ""
	f.values.base64Sign = f.values.base64Sign || f.fromEtcd && f.opts.ValueAs == ""
	const text = "the %s look like %s, and were stored as typed (--%s decodes them)"
	keys, values := f.keys.result(), f.values.result()
	if keys == values && keys != Text {
		f.notes.add(0, fmt.Sprintf(text, "keys and values", keys, keys))
		return
	}
	if keys != Text {
		f.notes.add(0, fmt.Sprintf(text, "keys", keys, "key-as "+keys))
	}
	if values != Text {
		f.notes.add(0, fmt.Sprintf(text, "values", values, "value-as "+values))
	}
}
