package boltfile

import (
	"github.com/scatterkv/scatter/kv/bolterrors"

	"encoding/binary"
	"hash/fnv"
)

// A bbolt file is an array of pages. Pages 0 and 1 are meta pages, of which the later one names
// the root of a B+ tree. Each bucket in that tree has a tree of its own. A node of a tree is a
// header, a table of elements, and then their keys and values with no gaps. It runs on into as
// many pages as it needs. An element's offset counts from the element.
//
//	header          page 8, kind 2, elements 2, further pages 4
//	branch element  offset 4, key size 4, child page 8
//	leaf element    flags 4, offset 4, key size 4, value size 4
//	bucket's value  root page 8, sequence 8, and a leaf node if the root is 0
//	meta page       header, magic 4, version 4, page size 4, unused 4, the root bucket's value 16,
//	                freelist page 8, pages 8, transaction 8, FNV-1a of all since the header 8
//	freelist        header, a count 8 if the header's is 65,535, and the free pages, 8 each
const (
	headerSize      = 16
	elementSize     = 16
	bucketValueSize = 16
	metaSize        = 64
	pageIDSize      = 8

	fileMagic   = 0xED0CDAED
	fileVersion = 2
	metaPages   = 2

	bucketFlag   = 1 // of a leaf element
	longFreelist = 0xFFFF

	inlineRoot pageID = 0
	noFreelist pageID = 1<<64 - 1
)

// native is the byte order of a bbolt file: that of the machine that wrote it.
var native = binary.NativeEndian

type pageID uint64

type pageKind uint16

const (
	branchPage   pageKind = 0x01
	leafPage     pageKind = 0x02
	metaPage     pageKind = 0x04
	freelistPage pageKind = 0x10
)

type pageHeader struct {
	id       pageID
	kind     pageKind
	elements uint16
	further  uint32
}

func (h pageHeader) append(dst []byte) []byte {
	dst = native.AppendUint64(dst, uint64(h.id))
	dst = native.AppendUint16(dst, uint16(h.kind))
	dst = native.AppendUint16(dst, h.elements)
	return native.AppendUint32(dst, h.further)
}

func decodeHeader(b []byte) pageHeader {
	return pageHeader{pageID(native.Uint64(b)), pageKind(native.Uint16(b[8:])), native.Uint16(b[10:]), native.Uint32(b[12:])}
}

// element describes one key of a node. A branch uses child, and a leaf flags and valueSize.
type element struct {
	offset, keySize  uint32
	flags, valueSize uint32
	child            pageID
}

func (e element) append(dst []byte, kind pageKind) []byte {
	if kind == branchPage {
		dst = native.AppendUint32(dst, e.offset)
		dst = native.AppendUint32(dst, e.keySize)
		return native.AppendUint64(dst, uint64(e.child))
	}
	dst = native.AppendUint32(dst, e.flags)
	dst = native.AppendUint32(dst, e.offset)
	dst = native.AppendUint32(dst, e.keySize)
	return native.AppendUint32(dst, e.valueSize)
}

func decodeElement(b []byte, kind pageKind) element {
	if kind == branchPage {
		return element{offset: native.Uint32(b), keySize: native.Uint32(b[4:]), child: pageID(native.Uint64(b[8:]))}
	}
	return element{flags: native.Uint32(b), offset: native.Uint32(b[4:]), keySize: native.Uint32(b[8:]), valueSize: native.Uint32(b[12:])}
}

func appendBucketValue(dst []byte, root pageID, sequence uint64) []byte {
	return native.AppendUint64(native.AppendUint64(dst, uint64(root)), sequence)
}

func decodeBucketValue(b []byte) (root pageID, sequence uint64) {
	return pageID(native.Uint64(b)), native.Uint64(b[8:])
}

// fileMeta is what a meta page says.
type fileMeta struct {
	pageSize uint32
	root     pageID
	sequence uint64 // the root bucket's
	freelist pageID
	pages    pageID // the first that is not in use
	txID     uint64
}

func (m fileMeta) append(dst []byte) []byte {
	start := len(dst)
	dst = native.AppendUint32(dst, fileMagic)
	dst = native.AppendUint32(dst, fileVersion)
	dst = native.AppendUint32(dst, m.pageSize)
	dst = native.AppendUint32(dst, 0)
	dst = appendBucketValue(dst, m.root, m.sequence)
	dst = native.AppendUint64(dst, uint64(m.freelist))
	dst = native.AppendUint64(dst, uint64(m.pages))
	dst = native.AppendUint64(dst, m.txID)
	return native.AppendUint64(dst, metaChecksum(dst[start:]))
}

func decodeMeta(b []byte) (fileMeta, error) {
	const checksumAt = metaSize - 8
	switch {
	case native.Uint32(b) != fileMagic:
		return fileMeta{}, bolterrors.ErrInvalid
	case native.Uint32(b[4:]) != fileVersion:
		return fileMeta{}, bolterrors.ErrVersionMismatch
	case native.Uint64(b[checksumAt:]) != metaChecksum(b[:checksumAt]):
		return fileMeta{}, bolterrors.ErrChecksum
	}
	root, sequence := decodeBucketValue(b[16:])
	return fileMeta{
		pageSize: native.Uint32(b[8:]),
		root:     root,
		sequence: sequence,
		freelist: pageID(native.Uint64(b[32:])),
		pages:    pageID(native.Uint64(b[40:])),
		txID:     native.Uint64(b[48:]),
	}, nil
}

func metaChecksum(b []byte) uint64 {
	sum := fnv.New64a()
	sum.Write(b)
	return sum.Sum64()
}
