package tree

import (
	"encoding/binary"
	"runtime"
	"strings"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
)

// file is a B+ tree that never changes. Each node is
//
//	check u32 | length u32 | block
//
// where the check is a CRC of the length and the block, seeded with the file's seed plus the node's
// offset. The numbers of a branch are its children's offsets, which lie before its own.
type file struct {
	data *indexfile.File // nil if there are no keys
	// The nodes that have passed their checksums. No two full ones begin within blockSize bytes,
	// and only the last of each height is not full.
	verified     indexfile.Verified
	verifiedLast [maxHeight]atomic.Uint64 // one more than the offset
	Layout
}

// Layout is what must be known of a file to read it.
type Layout struct {
	Keys, Root, Height uint64
	Seed               uint32
}

const (
	nodeHeader = 8
	maxHeight  = 20 // a branch has leastEntries children, unless it is the last of its height
)

func newFile(data *indexfile.File, layout Layout) *file {
	return &file{data: data, verified: indexfile.NewVerified(uint64(data.Size() / blockSize)), Layout: layout}
}

const impossibleNode = "a node of the tree of keys is damaged"

// read verifies a node on first use. A leaf has the height zero.
func (f *file) read(offset uint64, height int) (block, error) {
	data := f.data.Bytes
	if offset > uint64(len(data)) || uint64(len(data))-offset < nodeHeader {
		return nil, f.data.Damage(0, impossibleNode)
	}
	node := data[offset:]
	length := uint64(binary.LittleEndian.Uint32(node[4:]))
	if length > uint64(len(node)-nodeHeader) {
		return nil, f.data.Damage(int(offset), impossibleNode)
	}
	b, full := block(node[nodeHeader:][:length]), length >= blockSize
	if full && f.verified.Has(offset/blockSize) || !full && f.verifiedLast[height].Load() == offset+1 {
		return b, nil
	}
	if binary.LittleEndian.Uint32(node) != checksum(f.Seed, offset, node[:nodeHeader+length]) || !b.isSound() {
		return nil, f.data.Damage(int(offset), impossibleNode)
	} else if full {
		f.verified.Add(offset / blockSize)
	} else {
		f.verifiedLast[height].Store(offset + 1)
	}
	return b, nil
}

func checksum(seed uint32, offset uint64, node []byte) uint32 {
	return machine.CRC(seed+uint32(offset), node[4:])
}

// catch is deferred by those who read the file. Verified bytes can still change, if another
// program writes to it.
func (f *file) catch(err *error) {
	if cause := recover(); cause != nil {
		if failure, isError := cause.(runtime.Error); !isError || f.data == nil || !strings.Contains(failure.Error(), "out of range") {
			panic(cause)
		}
		*err = f.data.Damage(0, impossibleNode)
	}
}
