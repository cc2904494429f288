package hashing

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"slices"
)

// Encoding names a way to turn a key into the integer that a textbook function
// works on.
type Encoding string

// The encodings. All but Radix128 and Decimal are defined for every key.
const (
	// ByteSum adds the bytes, so anagrams collide.
	ByteSum Encoding = "byte-sum"
	// ByteXor is the exclusive or of the bytes.
	ByteXor Encoding = "byte-xor"
	// Radix128 reads ASCII characters as base-128 digits. Nine always fit.
	Radix128 Encoding = "radix128"
	// WordSum cuts the key into 8-byte words, the last perhaps shorter, reads
	// each as a big-endian integer and adds them mod 2^64.
	WordSum Encoding = "word-sum"
	// WordXor is WordSum with exclusive or in place of addition.
	WordXor Encoding = "word-xor"
	// Decimal reads the key as a number below 2^64, written in the digits 0 to 9.
	Decimal Encoding = "decimal"
)

// Encodings returns every encoding.
func Encodings() []Encoding {
	return []Encoding{ByteSum, ByteXor, Radix128, WordSum, WordXor, Decimal}
}

// ParseEncoding returns the encoding of that name. Its error lists the valid names.
func ParseEncoding(name string) (Encoding, error) {
	if !slices.Contains(Encodings(), Encoding(name)) {
		return "", unknownName("encoding", Encoding(name), Encodings())
	}
	return Encoding(name), nil
}

// Encode returns the integer that key stands for, or an error if the encoding
// is not defined for that key.
func (e Encoding) Encode(key []byte) (uint64, error) {
	if _, err := ParseEncoding(string(e)); err != nil {
		return 0, err
	}
	k, err := e.encode(key)
	if err != nil {
		return 0, fmt.Errorf("%s encoding: %w", e, err)
	}
	return k, nil
}

var (
	errNotASCII  = errors.New("the key is not ASCII")
	errNotNumber = errors.New("the key is not a number")
	errTooWide   = errors.New("the key's value does not fit in 64 bits")
)

// encode returns an integer even beside an error, so that Code can be total.
func (e Encoding) encode(key []byte) (k uint64, err error) {
	switch e {
	case WordSum:
		for ; len(key) >= 8; key = key[8:] {
			k += binary.BigEndian.Uint64(key)
		}
		k += shortWord(key)
	case WordXor:
		for ; len(key) >= 8; key = key[8:] {
			k ^= binary.BigEndian.Uint64(key)
		}
		k ^= shortWord(key)
	case ByteSum:
		for _, c := range key {
			k += uint64(c)
		}
	case ByteXor:
		for _, c := range key {
			k ^= uint64(c)
		}
	case Radix128:
		return positional(key, 128, 0, errNotASCII)
	case Decimal:
		if len(key) == 0 {
			return 0, errNotNumber
		}
		return positional(key, 10, '0', errNotNumber)
	}
	return k, nil
}

func shortWord(b []byte) (word uint64) {
	for _, c := range b {
		word = word<<8 | uint64(c)
	}
	return word
}

// positional reads key as a numeral whose digits are the bytes from zero up.
// After an error it carries on mod 2^64.
func positional(key []byte, base uint64, zero byte, errBadDigit error) (k uint64, err error) {
	for _, c := range key {
		digit := uint64(c - zero)
		var overflow uint64
		overflow, k = mulAdd(0, digit, k, base)
		if digit >= base {
			err = errBadDigit
		} else if overflow != 0 && err == nil {
			err = errTooWide
		}
	}
	return k, err
}

// mulAdd returns the 128-bit number hi·2^64 + lo + x·y.
func mulAdd(hi, lo, x, y uint64) (uint64, uint64) {
	productHi, productLo := bits.Mul64(x, y)
	lo, carry := bits.Add64(lo, productLo, 0)
	hi, _ = bits.Add64(hi, productHi, carry)
	return hi, lo
}
