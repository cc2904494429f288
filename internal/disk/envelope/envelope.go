// Package envelope wraps every header and small file that a store writes:
//
//	0    8         12         16         32     n-4
//	magic | version | features | store id | body | CRC-32C of all before
//
// Integers are little-endian. This outer layout is the same in every version,
// so that a newer format can be told from a damaged file.
package envelope

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/machine"
)

// Version is the format that this code writes. It reads the earlier ones too. None defines
// feature bits.
const Version = 3

// Overhead is the size of an envelope with an empty body.
const Overhead = bodyOffset + 4

const bodyOffset = 32

// StoreID tells the files of one store from those of another.
type StoreID [16]byte

// Begin starts an envelope. Append the body, then call Finish. A magic is eight
// bytes long.
func Begin(magic string, id StoreID, bodySize int) []byte {
	return BeginVersion(Version, magic, id, bodySize)
}

// BeginVersion is Begin for a file that is in an earlier format.
func BeginVersion(version uint32, magic string, id StoreID, bodySize int) []byte {
	data := append(make([]byte, 0, Overhead+bodySize), magic...)
	data = binary.LittleEndian.AppendUint32(data, version)
	data = binary.LittleEndian.AppendUint32(data, 0)
	return append(data, id[:]...)
}

// Finish appends the checksum.
func Finish(data []byte) []byte {
	return binary.LittleEndian.AppendUint32(data, machine.CRC(0, data))
}

// Open checks the envelope that fills data, which came from the named file. The
// error is a *fault.Damage, or matches errors.ErrUnsupported for an intact file
// in an unknown format.
func Open(file, magic string, data []byte) (StoreID, *Body, error) {
	if len(data) < Overhead {
		return StoreID{}, nil, fault.At(file, int64(len(data)), "the file is cut short")
	}
	if string(data[:8]) != magic {
		return StoreID{}, nil, fault.At(file, 0, "the file does not begin with %q", magic)
	}
	version, features := binary.LittleEndian.Uint32(data[8:]), binary.LittleEndian.Uint32(data[12:])
	end := len(data) - 4
	intact := machine.CRC(0, data[:end]) == binary.LittleEndian.Uint32(data[end:])
	known := version >= 1 && version <= Version
	var err error
	switch {
	case !intact && !known:
		err = fault.At(file, 8, "wrong checksum, and unknown format version %d", version)
	case !intact:
		err = fault.At(file, 0, "wrong checksum")
	case !known:
		err = fmt.Errorf("%s has format version %d, and this build knows only those up to %d: %w", file, version, Version, errors.ErrUnsupported)
	case features != 0:
		err = fmt.Errorf("%s needs unknown feature bits %#x: %w", file, features, errors.ErrUnsupported)
	}
	if err != nil {
		return StoreID{}, nil, err
	}
	return StoreID(data[16:bodyOffset]), &Body{Version: version, rest: data[bodyOffset:end]}, nil
}
