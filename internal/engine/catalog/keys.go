package catalog

import (
	"github.com/scatterkv/scatter/internal/disk/wal"
)

// Keys is a hash.Keys for the records before a position. Its segments must stay mapped.
type Keys struct {
	Segments *wal.Segments
	End      wal.Position
	Bytes    int64 // of all the records
}

// Address returns where a record is mapped.
func (k Keys) Address(location uint64) *byte { return k.Segments.Address(wal.Position(location)) }

// KeyAt returns the key of a record.
func (k Keys) KeyAt(location uint64) ([]byte, error) {
	var r wal.Record
	err := k.Segments.ReadHead(wal.Position(location), &r)
	return r.Key, err
}

// Walk reads the log in order, unless its records are so large that a seek for each costs less.
func (k Keys) Walk(count uint64, visit func(keys [][]byte, locations []uint64) error) (walked bool, err error) {
	const bytesWorthASeek, batchSize = 16 << 10, 128 // untuned
	if uint64(k.Bytes)/bytesWorthASeek > count {
		return false, nil
	}
	var keys [][]byte
	var locations []uint64
	var r wal.Record
	for cursor, more := k.Segments.Walk(0, k.End), true; more; {
		if more, err = cursor.Next(&r); err != nil {
			cursor.SkipDamage()
			more = true
		} else if more && r.Kind != wal.Delete {
			keys, locations = append(keys, r.Key), append(locations, uint64(r.Position))
		}
		if len(keys) == batchSize || !more {
			if err := visit(keys, locations); err != nil {
				return true, err
			}
			keys, locations = keys[:0], locations[:0]
		}
	}
	return true, nil
}
