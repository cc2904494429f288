package hashing

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// The serialised form of a Hasher:
//
//	version    1 byte
//	function   1 byte of length, then the name
//	encoding   1 byte of length, then the name; empty for Universal and XXHash
//	parameters 8 bytes each, little-endian: r, a, b for Universal;
//	           p, a, b for CarterWegman; r for Uniform, 0 meaning 2^64
const formatVersion = 1

var errCutShort = errors.New("cut short")

// MarshalBinary returns everything that defines h, its secrets included.
func (h *Hasher) MarshalBinary() ([]byte, error) {
	if h.method == noMethod {
		return nil, errors.New("the zero Hasher has no function to marshal")
	}
	data := []byte{formatVersion}
	for _, name := range []string{string(h.Function()), string(h.encoding)} {
		data = append(append(data, byte(len(name))), name...)
	}
	for _, v := range h.parameters() {
		data = binary.LittleEndian.AppendUint64(data, v)
	}
	return data, nil
}

// UnmarshalBinary makes h the Hasher that data was marshalled from. Call it before
// h is shared. After an error h is unchanged.
func (h *Hasher) UnmarshalBinary(data []byte) error {
	decoded, err := unmarshal(data)
	if err != nil {
		return fmt.Errorf("hash settings: %w", err)
	}
	*h = *decoded
	return nil
}

func unmarshal(data []byte) (*Hasher, error) {
	if len(data) == 0 {
		return nil, errCutShort
	}
	if data[0] != formatVersion {
		return nil, fmt.Errorf("unknown format version %d", data[0])
	}
	function, data, err := cutName(data[1:])
	if err != nil {
		return nil, err
	}
	encoding, data, err := cutName(data)
	if err != nil {
		return nil, err
	}
	h, err := newWithoutParameters(Function(function), Encoding(encoding))
	if err != nil {
		return nil, err
	}
	if h.encoding != Encoding(encoding) {
		return nil, fmt.Errorf("%s has no encoding", function)
	}
	parameters := h.parameters()
	if len(data) != 8*len(parameters) {
		return nil, fmt.Errorf("%s has %d bytes of parameters, not %d", function, 8*len(parameters), len(data))
	}
	for i := range parameters {
		parameters[i] = binary.LittleEndian.Uint64(data[8*i:])
	}
	return h, h.setParameters(parameters)
}

// cutName refuses a name with bytes that no name has: a damaged length would
// otherwise carry the secrets that follow into an error message.
func cutName(data []byte) (name string, rest []byte, err error) {
	if len(data) == 0 || len(data) <= int(data[0]) {
		return "", nil, errCutShort
	}
	end := 1 + int(data[0])
	for _, c := range data[1:end] {
		if c != '-' && (c < 'a' || c > 'z') && (c < '0' || c > '9') {
			return "", nil, errors.New("malformed name")
		}
	}
	return string(data[1:end]), data[end:], nil
}
