package boltfile

import (
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/kv/bolterrors"

	"bytes"
	"fmt"
	"io"
	"slices"
)

const (
	minPageSize = 128 // the first power of two that a meta page fits in
	// maxDepth bounds the nodes on a path from the root, through nested buckets too. With
	// windowSize and MaxKeySize it bounds the reader's memory.
	maxDepth = 1000
	// windowSize is how much of a node is read at once. Untuned.
	windowSize = 16 << 10
	// maxValueSize is the most that a store takes, and so the most that is worth holding.
	maxValueSize = wal.MaxValueSize
)

// Read gives the buckets of a bbolt file to v, and returns the number of its last transaction.
//
// An error for a damaged file names the page, and matches ErrInvalid, ErrChecksum or
// ErrVersionMismatch of package bolterrors. It can come after v has been given some of the
// buckets. bbolt has no checksums on its data, so a changed byte in a value goes unnoticed, as
// does one in a key that leaves the order intact. A value over 1 GiB gives ErrValueTooLarge.
func Read(file io.ReaderAt, size int64, v Visitor) (txID uint64, err error) {
	r, err := newReader(file, size)
	if err != nil {
		return 0, err
	}
	return r.meta.txID, r.walk(v)
}

// reader walks a bbolt file and trusts nothing in it. It enters no page twice and its
// elements cannot overlap, so its time is linear in the file's size. Besides the path to the
// current key it holds one value, and a bit for each page that it has met.
type reader struct {
	file  io.ReaderAt
	meta  fileMeta
	seen  pageSet
	depth int
	value []byte
}

// newReader reads the meta pages. Both must be sound: if one is not, the other may be a
// commit behind.
func newReader(file io.ReaderAt, size int64) (*reader, error) {
	r := &reader{file: file, seen: pageSet{}}
	first, err := r.readMeta(0, 0, size)
	if err != nil {
		return nil, err
	}
	second, err := r.readMeta(1, int64(first.pageSize), size)
	if err != nil {
		return nil, err
	}
	if second.pageSize != first.pageSize {
		return nil, damaged(1, "has another page size than page 0")
	}
	r.meta = first
	if second.txID > first.txID {
		r.meta = second
	}
	if whole := pageID(size / int64(r.meta.pageSize)); r.meta.pages > whole {
		return nil, damaged(whole, "is missing: the file was cut short")
	}
	return r, nil
}

func (r *reader) readMeta(id pageID, start, fileSize int64) (fileMeta, error) {
	var page [headerSize + metaSize]byte
	if fileSize < start+int64(len(page)) {
		return fileMeta{}, damaged(id, "is missing: the file was cut short")
	}
	if err := r.readAt(id, page[:], start); err != nil {
		return fileMeta{}, err
	}
	meta, err := decodeMeta(page[headerSize:])
	if err != nil {
		return meta, fmt.Errorf("%w: page %d is not a sound meta page", err, id)
	}
	if meta.pageSize < minPageSize {
		return meta, damaged(id, "gives a page size that is too small")
	}
	return meta, nil
}

func damaged(id pageID, fault string) error {
	return fmt.Errorf("%w: page %d %s", bolterrors.ErrInvalid, id, fault)
}

func (r *reader) readAt(id pageID, dst []byte, offset int64) error {
	if n, err := r.file.ReadAt(dst, offset); n < len(dst) {
		return fmt.Errorf("page %d: %w", id, err)
	}
	return nil
}

func (r *reader) walk(v Visitor) error {
	if err := v.Enter(nil, r.meta.sequence); err != nil {
		return err
	}
	if err := r.walkPage(r.meta.root, keyBounds{}, v); err != nil {
		return err
	}
	if err := r.checkFreelist(); err != nil {
		return err
	}
	return v.Leave()
}

// keyBounds is the keys that a node may hold: from low up to, and without, high. Nil is open.
type keyBounds struct{ low, high []byte }

func (b keyBounds) hold(key []byte) bool {
	return bytes.Compare(key, b.low) >= 0 && (b.high == nil || bytes.Compare(key, b.high) < 0)
}

// node is a stretch of the file that begins with a header.
type node struct {
	pageHeader
	page        pageID // for errors; an inline node has the one that holds it
	start, size int64
	window      []byte // its first bytes
	used        int64  // how much of it the header, the table and the elements so far take
}

func (r *reader) openPage(id pageID) (*node, error) {
	if id < metaPages || id >= r.meta.pages {
		return nil, damaged(id, "is referred to, but is not among the file's data pages")
	}
	pageSize := int64(r.meta.pageSize)
	n := &node{page: id, start: int64(id) * pageSize, window: make([]byte, min(pageSize, windowSize))}
	if err := r.readAt(id, n.window, n.start); err != nil {
		return nil, err
	}
	n.pageHeader = decodeHeader(n.window)
	if n.id != id || pageID(n.further) >= r.meta.pages-id {
		return nil, damaged(id, "has a wrong header")
	}
	n.size = (1 + int64(n.further)) * pageSize
	return n, nil
}

// read returns bytes of the node, from its window or else in *spare.
func (r *reader) read(n *node, offset, size int64, spare *[]byte) ([]byte, error) {
	if offset+size > n.size {
		return nil, damaged(n.page, "has an element that runs past its end")
	}
	if offset+size <= int64(len(n.window)) {
		return n.window[offset : offset+size], nil
	}
	*spare = slices.Grow((*spare)[:0], int(size))[:size]
	return *spare, r.readAt(n.page, *spare, n.start+offset)
}

func (r *reader) walkPage(id pageID, bounds keyBounds, v Visitor) error {
	n, err := r.openPage(id)
	if err != nil {
		return err
	}
	if err := r.seen.add(id); err != nil {
		return err
	}
	if err := r.walkNode(n, bounds, v); err != nil {
		return err
	}
	if n.used < n.size-int64(r.meta.pageSize) {
		return damaged(id, "claims more pages than it fills")
	}
	for i := range pageID(n.further) {
		if err := r.seen.add(id + 1 + i); err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) walkNode(n *node, bounds keyBounds, v Visitor) error {
	r.depth++
	defer func() { r.depth-- }()
	n.used = headerSize + int64(n.elements)*elementSize
	switch {
	case r.depth > maxDepth:
		return damaged(n.page, fmt.Sprintf("is more than %d levels deep", maxDepth))
	case n.kind == leafPage && n.elements == 0:
		return checkEmptyLeaf(n)
	case n.kind == leafPage:
		return r.walkLeaf(n, bounds, v)
	case n.kind == branchPage && n.elements > 0:
		return r.walkBranch(n, bounds, v)
	}
	return damaged(n.page, "is neither a branch nor a leaf")
}

// checkEmptyLeaf tells a leaf that is empty from one whose count was wiped.
func checkEmptyLeaf(n *node) error {
	firstElement := n.window[headerSize:min(len(n.window), headerSize+elementSize)]
	if len(bytes.Trim(firstElement, "\x00")) > 0 {
		return damaged(n.page, "has elements, but counts none")
	}
	return nil
}

// readElement returns the next element and its key, which must follow the previous one. The
// element's value then ends at n.used.
func (r *reader) readElement(n *node, index int, previous []byte, bounds keyBounds) (e element, key []byte, err error) {
	at := headerSize + int64(index)*elementSize
	encoded, err := r.read(n, at, elementSize, new([]byte))
	if err != nil {
		return e, nil, err
	}
	e = decodeElement(encoded, n.kind)
	switch {
	case at+int64(e.offset) != n.used:
		return e, nil, damaged(n.page, "has elements that overlap or leave a gap")
	case e.keySize == 0 || e.keySize > MaxKeySize:
		return e, nil, damaged(n.page, fmt.Sprintf("has a key of %d bytes", e.keySize))
	}
	key, err = r.read(n, n.used, int64(e.keySize), new([]byte))
	if err != nil {
		return e, nil, err
	}
	n.used += int64(e.keySize) + int64(e.valueSize)
	switch {
	case n.used > n.size:
		return e, nil, damaged(n.page, "has an element that runs past its end")
	case bytes.Compare(key, previous) <= 0 || !bounds.hold(key):
		return e, nil, damaged(n.page, "has a key out of order")
	}
	return e, key, nil
}

func (r *reader) walkBranch(n *node, bounds keyBounds, v Visitor) error {
	e, key, err := r.readElement(n, 0, nil, bounds)
	if err != nil {
		return err
	}
	for i := 1; i < int(n.elements); i++ {
		next, nextKey, err := r.readElement(n, i, key, bounds)
		if err != nil {
			return err
		}
		if err := r.walkPage(e.child, keyBounds{key, nextKey}, v); err != nil {
			return err
		}
		e, key = next, nextKey
	}
	return r.walkPage(e.child, keyBounds{key, bounds.high}, v)
}

func (r *reader) walkLeaf(n *node, bounds keyBounds, v Visitor) error {
	var previous []byte
	for i := range int(n.elements) {
		e, key, err := r.readElement(n, i, previous, bounds)
		if err != nil {
			return err
		}
		valueAt, valueSize := n.used-int64(e.valueSize), int64(e.valueSize)
		switch e.flags {
		case 0:
			err = r.walkValue(n, key, valueAt, valueSize, v)
		case bucketFlag:
			err = r.walkBucket(n, key, valueAt, valueSize, v)
		default:
			err = damaged(n.page, "has an element with unknown flags")
		}
		if err != nil {
			return err
		}
		previous = key
	}
	return nil
}

func (r *reader) walkValue(n *node, key []byte, offset, size int64, v Visitor) error {
	if size > maxValueSize {
		return fmt.Errorf("%w: page %d has a value of %d bytes", bolterrors.ErrValueTooLarge, n.page, size)
	}
	value, err := r.read(n, offset, size, &r.value)
	if err != nil {
		return err
	}
	return v.Put(key, value)
}

func (r *reader) walkBucket(n *node, name []byte, offset, size int64, v Visitor) error {
	if size < bucketValueSize {
		return damaged(n.page, "has a bucket of the wrong size")
	}
	value, err := r.read(n, offset, min(size, windowSize), new([]byte))
	if err != nil {
		return err
	}
	root, sequence := decodeBucketValue(value)
	if err := v.Enter(name, sequence); err != nil {
		return err
	}
	inline := &node{page: n.page, start: n.start + offset + bucketValueSize, size: size - bucketValueSize, window: value[bucketValueSize:]}
	switch {
	case root == inlineRoot && inline.size >= headerSize:
		err = r.walkInline(inline, v)
	case root != inlineRoot && inline.size == 0:
		err = r.walkPage(root, keyBounds{}, v)
	default:
		err = damaged(n.page, "has a bucket of the wrong size")
	}
	if err != nil {
		return err
	}
	return v.Leave()
}

func (r *reader) walkInline(n *node, v Visitor) error {
	n.pageHeader = decodeHeader(n.window)
	if n.kind != leafPage {
		return damaged(n.page, "has an inline bucket that is not a leaf")
	}
	if err := r.walkNode(n, keyBounds{}, v); err != nil {
		return err
	}
	if n.used != n.size {
		return damaged(n.page, "has a bucket of the wrong size")
	}
	return nil
}

// checkFreelist makes sure that no page of a tree is free, and so may have been overwritten. A
// page that is neither is no fault: bbolt can leak some when it deletes nested buckets.
func (r *reader) checkFreelist() error {
	if r.meta.freelist == noFreelist {
		return nil
	}
	list, err := r.openPage(r.meta.freelist)
	if err != nil {
		return err
	}
	if list.kind != freelistPage {
		return damaged(list.page, "is not a freelist")
	}
	count, offset := uint64(list.elements), int64(headerSize)
	if count == longFreelist {
		count, offset = native.Uint64(list.window[headerSize:]), headerSize+pageIDSize
	}
	for count > 0 {
		step := min(count, windowSize/pageIDSize)
		ids, err := r.read(list, offset, int64(step)*pageIDSize, &r.value)
		if err != nil {
			return err
		}
		for encoded := range slices.Chunk(ids, pageIDSize) {
			id := pageID(native.Uint64(encoded))
			if id < metaPages || id >= r.meta.pages {
				return damaged(list.page, "frees a page that is not among the file's data pages")
			}
			if err := r.seen.add(id); err != nil {
				return err
			}
		}
		count, offset = count-step, offset+int64(len(ids))
	}
	return nil
}

// pageSet is a sparse bitmap, so that its size follows the pages met and not what a file claims.
type pageSet map[pageID]uint64

func (s pageSet) add(id pageID) error {
	word, bit := id/64, uint64(1)<<(id%64)
	if s[word]&bit != 0 {
		return damaged(id, "is referred to twice")
	}
	s[word] |= bit
	return nil
}
