package tree

import (
	"encoding/binary"

	"github.com/scatterkv/scatter/internal/disk/indexfile"
)

// builder writes a file from keys that come in order.
type builder struct {
	out    *indexfile.Writer
	layout Layout
	levels []*level // the leaves first
	last   []byte   // the key before the leaf that is being filled
	node   []byte
}

// level is the node that is being filled at one height.
type level struct {
	ends, entries []byte
	bound         []byte // its lower bound
}

func (b *builder) add(key []byte, hint uint64) {
	b.layout.Keys++
	b.addAt(0, key, hint)
}

func (b *builder) addAt(height int, key []byte, number uint64) {
	if height == len(b.levels) {
		b.levels = append(b.levels, new(level))
	}
	l := b.levels[height]
	if len(l.ends) == 0 && height > 0 {
		l.bound, key = append(l.bound[:0], key...), nil
	} else if len(l.ends) == 0 && b.layout.Keys > 1 {
		l.bound = append(l.bound[:0], separator(b.last, key)...)
	}
	l.entries = binary.LittleEndian.AppendUint64(append(l.entries, key...), number)
	l.ends = binary.LittleEndian.AppendUint32(l.ends, uint32(len(l.entries)))
	if len(l.ends)+len(l.entries) >= blockSize && len(l.ends) >= leastEntries*endSize {
		if height == 0 {
			b.last = append(b.last[:0], key...)
		}
		b.addAt(height+1, l.bound, b.write(l))
	}
}

// write empties a level into a node, and returns its offset.
func (b *builder) write(l *level) uint64 {
	offset := uint64(b.out.Len())
	b.node = binary.LittleEndian.AppendUint32(append(b.node[:0], 0, 0, 0, 0), uint32(endSize+len(l.ends)+len(l.entries)))
	b.node = append(append(binary.LittleEndian.AppendUint32(b.node, uint32(len(l.ends)/endSize)), l.ends...), l.entries...)
	binary.LittleEndian.PutUint32(b.node, checksum(b.layout.Seed, offset, b.node))
	b.out.Append(b.node)
	l.ends, l.entries = l.ends[:0], l.entries[:0]
	return offset
}

// finish writes the nodes that are not full, and the root last.
func (b *builder) finish() {
	for height := 0; height < len(b.levels); height++ {
		if l := b.levels[height]; height == len(b.levels)-1 {
			b.layout.Root, b.layout.Height = b.write(l), uint64(height+1)
		} else if len(l.ends) > 0 {
			b.addAt(height+1, l.bound, b.write(l))
		}
	}
}
