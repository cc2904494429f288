package scratch

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"
	"slices"
)

// keysInMemory is how many bytes of a KeyList wait in memory before they go to its file.
const keysInMemory = 1 << 20

// KeyList holds any number of keys, each of up to 65,535 bytes, in little memory.
// The zero KeyList is empty. Discard it after use.
type KeyList struct {
	file *File  // nil for a short list
	tail []byte // what follows the file: each key after its length in two bytes
}

// Add appends a key, and reports whether there is scratch space for more.
func (l *KeyList) Add(key []byte) (hasRoom bool) {
	l.tail = append(binary.LittleEndian.AppendUint16(l.tail, uint16(len(key))), key...)
	if len(l.tail) < keysInMemory {
		return true
	}
	var err error
	if l.file == nil {
		l.file, err = New()
	}
	if err == nil {
		_, err = l.file.Write(l.tail)
	}
	if err == nil {
		l.tail = l.tail[:0]
	}
	return err == nil
}

// Each calls fn for the keys in the order of adding, up to its first error.
// A key's bytes are valid during the call.
func (l *KeyList) Each(fn func(key []byte) error) error {
	var all io.Reader = bytes.NewReader(l.tail)
	if l.file != nil {
		all = io.MultiReader(io.NewSectionReader(l.file, 0, l.file.Size()), all)
	}
	in := bufio.NewReader(all)
	var length [2]byte
	var key []byte
	for {
		if _, err := io.ReadFull(in, length[:]); err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
		n := int(binary.LittleEndian.Uint16(length[:]))
		key = slices.Grow(key[:0], n)[:n]
		if _, err := io.ReadFull(in, key); err != nil {
			return err
		}
		if err := fn(key); err != nil {
			return err
		}
	}
}

// Discard releases the scratch space.
func (l *KeyList) Discard() {
	if l.file != nil {
		l.file.Discard()
	}
}
