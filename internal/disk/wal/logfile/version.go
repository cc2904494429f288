package logfile

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math/rand/v2"

	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/envelope"
)

// Version is a point between two commits. A position alone is not enough: a power cut, or a
// copy of the folder, gives the same positions to other commits.
type Version struct {
	Epoch    uint64
	Position Position
}

// An epoch's id ends with the first bits of its store's. They let an error say "another store".
const storeBits = 16

// NewEpochID returns a random id for an epoch of the store.
func NewEpochID(store envelope.StoreID) uint64 { return EpochID(store, rand.Uint64()) }

// EpochID is NewEpochID with the random bits given.
func EpochID(store envelope.StoreID, random uint64) uint64 {
	return random<<storeBits | uint64(binary.LittleEndian.Uint16(store[:]))
}

// IsForeignTo reports whether the two are known to be of different stores.
func (v Version) IsForeignTo(other Version) bool { return (v.Epoch^other.Epoch)%(1<<storeBits) != 0 }

// VersionSize is the length of an encoded version.
const VersionSize = 16

// Encode returns the version as a backup holds it.
func (v Version) Encode() [VersionSize]byte {
	return [VersionSize]byte(envelope.AppendUint64(nil, v.Epoch, uint64(v.Position)))
}

// DecodeVersion undoes Encode.
func DecodeVersion(data [VersionSize]byte) Version {
	body := envelope.NewBody(data[:])
	return Version{body.Uint64(), Position(body.Uint64())}
}

// String returns the encoding and its checksum, in hex.
func (v Version) String() string {
	data := v.Encode()
	return fmt.Sprintf("%x%08x", data, machine.CRC(0, data[:]))
}

// ParseVersion undoes String.
func ParseVersion(text string) (Version, error) {
	if data, err := hex.DecodeString(text); err == nil && len(data) >= VersionSize {
		if v := DecodeVersion([VersionSize]byte(data)); v.String() == text {
			return v, nil
		}
	}
	return Version{}, fmt.Errorf("%.64q is not a version of a store", text)
}
