package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"os"

	bolt "go.etcd.io/bbolt"
)

// bbolt trusts its pages: it skips what a wrong count hides, and follows a cycle until memory
// runs out. Tx.Check is no defence, since it reads the mapping on a goroutine of its own, where
// a fault ends the process. So this file walks the tree first, with plain reads.
//
// A page is a header, its elements, and then their keys and values with no gaps. Numbers are in
// the machine's byte order, and an element's offset counts from the element.
//
//	header          id 8, type 2, elements 2, further pages 4
//	branch element  offset 4, key size 4, child page 8
//	leaf element    flags 4, offset 4, key size 4, value size 4
//	bucket's value  root page 8, sequence 8, and a leaf page if the root is 0
//	meta page       header, 56 bytes, their FNV-1a hash 8
const (
	headerSize, elementSize, bucketSize, metaSize = 16, 16, 16, 56

	branchPage, leafPage = 1, 2
	bucketFlag           = 1
)

var native = binary.NativeEndian

type boltChecker struct {
	file     *os.File
	pageSize uint64
	seen     []bool // by page
}

// checkBoltPages returns errDamaged unless both meta pages are sound and the pages form a sorted tree.
func checkBoltPages(tx *bolt.Tx) error {
	file, err := os.Open(tx.DB().Path())
	if err != nil {
		return err
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil {
		return err
	} else if info.Size() < tx.Size() {
		return fmt.Errorf("%w: the file has %d of its %d bytes", errDamaged, info.Size(), tx.Size())
	}
	pageSize := uint64(tx.DB().Info().PageSize)
	c := boltChecker{file, pageSize, make([]bool, uint64(tx.Size())/pageSize)}
	// With one meta page damaged, bbolt uses the other, which may be a commit behind.
	for id := range uint64(2) {
		page, err := c.read(id)
		if err != nil {
			return err
		}
		sum := fnv.New64a()
		sum.Write(page[headerSize:][:metaSize])
		if sum.Sum64() != native.Uint64(page[headerSize+metaSize:]) {
			return damagedPage(id, "fails its checksum")
		}
	}
	return c.checkTree(uint64(tx.Cursor().Bucket().Root()), new([]byte), true)
}

func damagedPage(id uint64, fault string) error {
	return fmt.Errorf("%w: page %d %s", errDamaged, id, fault)
}

// read returns a page with those that continue it. No page can be read twice.
func (c *boltChecker) read(id uint64) ([]byte, error) {
	if id >= uint64(len(c.seen)) {
		return nil, damagedPage(id, "is past the end")
	}
	var header [headerSize]byte
	if _, err := c.file.ReadAt(header[:], int64(id*c.pageSize)); err != nil {
		return nil, err
	}
	end := id + 1 + uint64(native.Uint32(header[12:]))
	if native.Uint64(header[:]) != id || end > uint64(len(c.seen)) {
		return nil, damagedPage(id, "has a wrong header")
	}
	for i := id; i < end; i++ {
		if c.seen[i] {
			return nil, damagedPage(i, "is reached twice")
		}
		c.seen[i] = true
	}
	page := make([]byte, (end-id)*c.pageSize)
	_, err := c.file.ReadAt(page, int64(id*c.pageSize))
	return page, err
}

// checkTree checks the pages from id down. last is the bucket's latest key so far.
func (c *boltChecker) checkTree(id uint64, last *[]byte, isRoot bool) error {
	page, err := c.read(id)
	if err != nil {
		return err
	}
	return c.checkPage(id, page, last, isRoot)
}

func (c *boltChecker) checkPage(id uint64, page []byte, last *[]byte, isRoot bool) error {
	kind, count := native.Uint16(page[8:]), uint64(native.Uint16(page[10:]))
	next := headerSize + count*elementSize // where the next key must begin
	if kind != branchPage && kind != leafPage || next > uint64(len(page)) || count == 0 && !(isRoot && kind == leafPage) {
		return damagedPage(id, "has a wrong header")
	}
	for i := range count {
		at := headerSize + i*elementSize
		field := func(n uint64) uint64 { return uint64(native.Uint32(page[at+4*n:])) }
		offset, keySize, valueSize := field(1), field(2), field(3)
		if kind == branchPage {
			offset, keySize, valueSize = field(0), field(1), 0
		}
		if at+offset != next || next+keySize+valueSize > uint64(len(page)) {
			return damagedPage(id, "has an element out of place")
		}
		key, value := page[next:][:keySize], page[next+keySize:][:valueSize]
		next += keySize + valueSize

		if bytes.Compare(key, *last) <= 0 {
			return damagedPage(id, "has a key out of order")
		}
		var err error
		if kind == branchPage {
			err = c.checkTree(native.Uint64(page[at+8:]), last, false)
		} else if *last = key; field(0)&bucketFlag != 0 {
			err = c.checkBucket(id, value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// checkBucket checks the bucket that is a value in page id.
func (c *boltChecker) checkBucket(id uint64, value []byte) error {
	switch {
	case len(value) == bucketSize:
		return c.checkTree(native.Uint64(value), new([]byte), true)
	case len(value) >= bucketSize+headerSize && native.Uint64(value) == 0 && native.Uint16(value[bucketSize+8:]) == leafPage:
		return c.checkPage(id, value[bucketSize:], new([]byte), true)
	}
	return damagedPage(id, "has a malformed bucket")
}
