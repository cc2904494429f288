package kv

import (
	"bytes"
	"encoding/binary"
	"errors"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/index/hash"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/envelope"
)

// FuzzFolder overwrites part of a file and then mends the checksums that would hide the
// change from the decoders behind them. Answers may then be wrong, since the lie is a
// consistent one; but nothing may panic, hang or exhaust memory.
func FuzzFolder(f *testing.F) {
	source := newFixture(f, Options{Hash: hashing.Xor}, noBackground)
	var b Batch
	for i := range 600 { // one bucket, so there are overflow pages
		b.PutWithTTL([]byte{byte(i), byte(i >> 8), byte(i) ^ byte(i>>8)}, nil, time.Hour)
	}
	require.NoError(f, source.Apply(&b))
	source.reopen()
	source.fill(0, 3, 0)
	files := folderFiles(f, source.dir)
	names := slices.Sorted(maps.Keys(files))

	for file, name := range names {
		for offset := 32; offset < min(len(files[name]), 320); offset += 8 {
			f.Add(uint8(file), uint16(offset), bytes.Repeat([]byte{0xFF}, 1+offset/8%8))
		}
	}
	pages := uint8(slices.Index(names, indexFile(f, files, ".pages")))
	for page := range uint16(3) { // links that are circular, and out of range
		for _, link := range []uint32{0, 1, 2, 3, 1 << 30} {
			f.Add(pages, page*4096+4080, binary.LittleEndian.AppendUint32(nil, link))
		}
	}

	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, file uint8, offset uint16, patch []byte) {
		name, changed := names[int(file)%len(names)], maps.Clone(files)
		data := bytes.Clone(files[name])
		copy(data[int(offset)%(len(data)+1):], patch)
		changed[name] = data
		if name == names[pages] {
			mendPageChecks(files[name], data)
		} else if len(data) > envelope.Overhead && len(data) < 4096 {
			changed[name] = envelope.Finish(data[:len(data)-4])
		}
		writeFolder(t, dir, changed)

		expected := func(err error) {
			if err != nil && err != ErrNotFound && !errors.Is(err, errors.ErrUnsupported) {
				require.ErrorIs(t, err, ErrCorrupt)
			}
		}
		_, err := check(ctx, dir, source.env)
		expected(err)
		db, err := open(dir, nil, source.env)
		if expected(err); err == nil {
			_, err = db.Get([]byte{0, 0, 0, 0})
			expected(err)
			expected(db.Delete([]byte{1, 0, 1}))
			expected(db.Put([]byte{0, 0, 0, 0}, nil))
			expected(db.Scan(func(_, _ []byte) error { return nil }))
			expected(db.Rehash(ctx, hashing.Universal))
			expected(db.Compact(ctx))
			expected(db.Close())
		}
	})
}

// mendPageChecks needs no seed, since a CRC changes by the same bits whatever its seed is.
func mendPageChecks(oldPages, newPages []byte) {
	const checkOffset = 4084
	for at := 0; at < len(oldPages); at += hash.PageSize {
		old, changed := oldPages[at:], newPages[at:]
		difference := machine.CRC(0, old[:checkOffset]) ^ machine.CRC(0, changed[:checkOffset])
		binary.LittleEndian.PutUint32(changed[checkOffset:], binary.LittleEndian.Uint32(old[checkOffset:])^difference)
	}
}
