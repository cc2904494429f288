package kv

import (
	"bytes"
	"encoding/binary"
	"errors"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"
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
	list := names[slices.IndexFunc(names, func(name string) bool { return bytes.HasPrefix(files[name], []byte("SCTR-CKP")) })]

	for file, name := range names {
		for offset := 32; offset < min(len(files[name]), 320); offset += 8 {
			f.Add(uint8(file), uint16(offset), bytes.Repeat([]byte{0xFF}, 1+offset/8%8))
		}
	}
	pages := uint8(slices.Index(names, "index.pages"))
	for page := range uint16(3) { // links that are circular, and out of range
		for _, link := range []uint64{0, 1, 2, 3, 1 << 40} {
			f.Add(pages, page*4096+4080, binary.LittleEndian.AppendUint64(nil, link))
		}
	}

	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, file uint8, offset uint16, patch []byte) {
		name, changed := names[int(file)%len(names)], maps.Clone(files)
		data := bytes.Clone(files[name])
		copy(data[int(offset)%(len(data)+1):], patch)
		if changed[name] = data; name == "index.pages" {
			changed[list] = withPageSums(files[list], files[name], data)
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

func withPageSums(list, oldPages, newPages []byte) []byte {
	sum := func(pages []byte, at int) []byte {
		return binary.LittleEndian.AppendUint64(nil, xxhash.Sum64(pages[at:at+4096]))
	}
	list = list[:len(list)-4]
	for at := 0; at < len(oldPages); at += 4096 {
		list = bytes.ReplaceAll(list, sum(oldPages, at), sum(newPages, at))
	}
	return envelope.Finish(list)
}
