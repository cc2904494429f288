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

// Replay makes the changes again, without reading a page. There must be no readers.
func (j Journal) Replay(x *Index) {
	const block = 4 * machine.PrefetchBatch * slotSize
	var ahead machine.Prefetcher
	for at := 0; at+slotSize <= len(j); at += slotSize {
		if later := at + block; later+slotSize <= len(j) {
			ahead.Add(x.active.address(binary.LittleEndian.Uint64(j[later:])))
		}
		code, word := binary.LittleEndian.Uint64(j[at:]), binary.LittleEndian.Uint64(j[at+8:])
		x.active.makeRoom(code, noReaders{})
		x.active.apply(entry{op(word >> opShift), code, word & (1<<opShift - 1)})
	}
}
