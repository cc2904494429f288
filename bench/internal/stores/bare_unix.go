//go:build unix

package stores

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math/bits"
	"os"
	"path/filepath"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/sys/unix"
)

// A slot is the top 24 bits of the key's hash over the record's offset, or zero.
// A record is a CRC of the rest (4 bytes), the key's length (2), the value's
// length (4), the key and the value.
const (
	bareOffsetMask = 1<<40 - 1
	bareHeaderSize = 10
	bareKeyRoom    = 256
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// bareStore is written once, by one goroutine, with at most Config.Keys distinct
// keys. After that it may be reopened and read.
type bareStore struct {
	slots, log []byte
	mask       uint64
	logFile    *os.File
	end        int
	pending    []byte
}

func openBare(c Config) (Store, error) {
	slotCount := 1 << bits.Len(uint(2*c.Keys-1))
	indexFile, slots, err := mapFile(filepath.Join(c.Dir, "index"), 8*slotCount)
	if err != nil {
		return nil, err
	}
	defer indexFile.Close()
	logFile, log, err := mapFile(filepath.Join(c.Dir, "log"), c.Keys*(bareKeyRoom+c.ValueSize))
	// No record starts at zero, so that no full slot is zero.
	return &bareStore{slots: slots, log: log, mask: uint64(slotCount - 1), logFile: logFile, end: 1}, err
}

func mapFile(path string, size int) (*os.File, []byte, error) {
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, nil, err
	}
	if err := f.Truncate(int64(size)); err != nil {
		return nil, nil, errors.Join(err, f.Close())
	}
	data, err := unix.Mmap(int(f.Fd()), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	return f, data, err
}

func appendBareRecord(dst, key, value []byte) []byte {
	start := len(dst)
	dst = binary.LittleEndian.AppendUint32(dst, 0)
	dst = binary.LittleEndian.AppendUint16(dst, uint16(len(key)))
	dst = binary.LittleEndian.AppendUint32(dst, uint32(len(value)))
	dst = append(append(dst, key...), value...)
	binary.LittleEndian.PutUint32(dst[start:], crc32.Checksum(dst[start+4:], castagnoli))
	return dst
}

// admit indexes the record at the end of the log and steps past it.
func (s *bareStore) admit(key, value []byte) {
	hash := xxhash.Sum64(key)
	i := hash & s.mask
	for binary.LittleEndian.Uint64(s.slots[8*i:]) != 0 {
		i = (i + 1) & s.mask
	}
	binary.LittleEndian.PutUint64(s.slots[8*i:], hash&^bareOffsetMask|uint64(s.end))
	s.end += bareHeaderSize + len(key) + len(value)
}

func (s *bareStore) Put(key, value []byte) error {
	appendBareRecord(s.log[:s.end], key, value)
	s.admit(key, value)
	return nil
}

func (s *bareStore) PutBatch(keys, values [][]byte) error {
	s.pending = s.pending[:0]
	for i, key := range keys {
		s.pending = appendBareRecord(s.pending, key, values[i])
	}
	if _, err := s.logFile.WriteAt(s.pending, int64(s.end)); err != nil {
		return err
	}
	for i, key := range keys {
		s.admit(key, values[i])
	}
	return nil
}

func (s *bareStore) Compact() error { return nil }

func (s *bareStore) Close() error {
	return errors.Join(unix.Munmap(s.slots), unix.Munmap(s.log), s.logFile.Close())
}

func (s *bareStore) NewReader(bool) (Reader, error) {
	return &bareReader{slots: s.slots, log: s.log, mask: s.mask}, nil
}

type bareReader struct {
	sharedReader
	slots, log []byte
	mask       uint64
}

func (r *bareReader) Get(buf, key []byte) ([]byte, bool, error) {
	hash := xxhash.Sum64(key)
	for i := hash & r.mask; ; i = (i + 1) & r.mask {
		slot := binary.LittleEndian.Uint64(r.slots[8*i:])
		if slot == 0 {
			return nil, false, nil
		}
		if slot^hash > bareOffsetMask {
			continue
		}
		record := r.log[slot&bareOffsetMask:]
		keyEnd := bareHeaderSize + int(binary.LittleEndian.Uint16(record[4:]))
		end := keyEnd + int(binary.LittleEndian.Uint32(record[6:]))
		if crc32.Checksum(record[4:end], castagnoli) != binary.LittleEndian.Uint32(record) {
			return nil, false, errors.New("bare: checksum mismatch")
		}
		if bytes.Equal(record[bareHeaderSize:keyEnd], key) {
			return append(buf, record[keyEnd:end]...), true, nil
		}
	}
}
