package hash

import (
	"encoding/binary"

	"github.com/scatterkv/scatter/internal/base/machine"
)

// Journal is changes in the order in which they were made. Each is a code, and a location with
// its op in the top two bits.
type Journal []byte

const opShift = 62

func (j *Journal) append(e entry) {
	*j = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(*j, e.code), e.location|uint64(e.op)<<opShift)
}

// Replay makes the changes again. There must be no readers, and the index must have no journal.
// It reads a page only for a shared code whose earlier entries a merge has taken in since.
func (j Journal) Replay(x *Index) error {
	const block = 4 * machine.PrefetchBatch * slotSize
	var ahead machine.Prefetcher
	for at := 0; at+slotSize <= len(j); at += slotSize {
		if later := at + block; later+slotSize <= len(j) {
			ahead.Add(x.active.address(binary.LittleEndian.Uint64(j[later:])))
		}
		code, word := binary.LittleEndian.Uint64(j[at:]), binary.LittleEndian.Uint64(j[at+8:])
		x.active.makeRoom(code, roomyLoad, noReaders{})
		e := entry{op(word >> opShift), code, word & (1<<opShift - 1)}
		if e.op != set && !x.active.has(code) {
			slots, err := x.HomeOf(code).appendAll(nil)
			if err != nil {
				return err
			}
			x.copyToChanges(code, slots)
		}
		x.active.apply(e)
	}
	return nil
}
