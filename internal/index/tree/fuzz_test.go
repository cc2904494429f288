package tree

import (
	"bytes"
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
)

func FuzzJournal(f *testing.F) {
	tree := New(newFolder())
	tree.Journal = new(Journal)
	tree.Insert([]byte("a"), 300)
	tree.Insert([]byte("c"), 1)
	tree.Delete([]byte("b"))
	tree.Clear(keyspan.Span{From: []byte("b")})
	f.Add([]byte(*tree.Journal))
	f.Add([]byte{byte(inserted), 0xFF})
	f.Fuzz(func(t *testing.T, journal []byte) {
		tree := New(newFolder())
		Journal(journal).Replay(tree)
		var list keyspan.List
		require.NoError(t, tree.Read(&list, keyspan.Span{}, len(journal)))
		for i := 1; i < len(list.Keys); i++ {
			require.Negative(t, bytes.Compare(list.Keys[i-1], list.Keys[i]))
		}
	})
}

// reseal gives the nodes of a file sound checksums.
func reseal(data []byte) {
	for offset := uint64(0); offset+nodeHeader <= uint64(len(data)); {
		end := offset + nodeHeader + uint64(binary.LittleEndian.Uint32(data[offset+4:]))
		if end <= uint64(len(data)) {
			binary.LittleEndian.PutUint32(data[offset:], checksum(0, offset, data[offset:end]))
		}
		offset = end
	}
}

// appendNode appends a node, whose every key has one number.
func appendNode(data []byte, number uint64, keys ...string) []byte {
	b := newBlock(endSize)
	for i, key := range keys {
		b = b.insert(i, []byte(key), number)
	}
	return append(binary.LittleEndian.AppendUint32(append(data, 0, 0, 0, 0), uint32(len(b))), b...)
}

// FuzzFile reads a file with sound checksums, under a layer that has cleared a span. It must end.
func FuzzFile(f *testing.F) {
	leaf := appendNode(nil, 1, "a", "c", "e")
	f.Add(leaf, uint16(0), uint8(1), []byte("b"), []byte("d"))
	f.Add(appendNode(bytes.Clone(leaf), 0, "", "f"), uint16(len(leaf)), uint8(2), []byte("b"), []byte("d"))
	f.Add(appendNode(nil, 1, "a", "e", "c", "f", "g"), uint16(0), uint8(1), []byte("b"), []byte("d"))
	f.Add(appendNode(nil, 1, "a", "b", "e", "c", "f"), uint16(0), uint8(1), []byte("b"), []byte("d"))
	// Each branch has the one below as all its children, and the leaf's key is removed.
	shared, root := appendNode(nil, 1, "removed"), 0
	for range maxHeight - 1 {
		shared, root = appendNode(shared, uint64(root), "", "s", "t", "u", "v"), len(shared)
	}
	f.Add(shared, uint16(root), uint8(maxHeight), []byte("b"), []byte("d"))
	f.Fuzz(func(t *testing.T, data []byte, root uint16, height uint8, from, to []byte) {
		data = bytes.Clone(data)
		reseal(data)
		layout := Layout{Root: uint64(root), Height: 1 + uint64(height-1)%maxHeight}
		tree, err := Load(newFolder(), &indexfile.File{Bytes: data}, layout)
		require.NoError(t, err)
		tree.Delete([]byte("removed"))
		tree.Clear(keyspan.Span{From: from, To: to})
		for _, span := range []keyspan.Span{{}, {Reverse: true}, {From: to}, {To: from, Reverse: true}} {
			err := tree.Visit(span, func([]byte, uint64) bool { return true })
			require.True(t, err == nil || fault.IsInIndex(err), err)
		}
	})
}
