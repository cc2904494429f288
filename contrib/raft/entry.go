package scatterraft

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/hashicorp/raft"

	"github.com/scatterkv/scatter/kv"
)

// A log entry is stored under its index as, in little-endian:
//
//	term (8) | AppendedAt: Unix seconds (8), nanoseconds (4) | type (1) | data (field) | extensions
const entryHeaderSize = 21

func appendEntry(dst []byte, entry *raft.Log) []byte {
	dst = binary.LittleEndian.AppendUint64(dst, entry.Term)
	dst = binary.LittleEndian.AppendUint64(dst, uint64(entry.AppendedAt.Unix()))
	dst = binary.LittleEndian.AppendUint32(dst, uint32(entry.AppendedAt.Nanosecond()))
	dst = append(dst, byte(entry.Type))
	return append(appendField(dst, entry.Data), entry.Extensions...)
}

// decodeEntry returns an entry that points into stored.
func decodeEntry(index uint64, stored []byte) (raft.Log, error) {
	data, extensions, ok := cutField(stored[min(entryHeaderSize, len(stored)):])
	if !ok {
		return raft.Log{}, fmt.Errorf("log entry %d is cut short: %w", index, kv.ErrCorrupt)
	}
	seconds, nanoseconds := binary.LittleEndian.Uint64(stored[8:]), binary.LittleEndian.Uint32(stored[16:])
	return raft.Log{
		Index:      index,
		Term:       binary.LittleEndian.Uint64(stored),
		AppendedAt: time.Unix(int64(seconds), int64(nanoseconds)).UTC(),
		Type:       raft.LogType(stored[20]),
		Data:       nilIfEmpty(data),
		Extensions: nilIfEmpty(extensions),
	}, nil
}

func nilIfEmpty(data []byte) []byte {
	if len(data) == 0 {
		return nil
	}
	return data
}
