package records

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/scratch"
)

const (
	repeatShards = 256
	// An entry is a key's 128-bit digest and the number of its record.
	digestSize = 16
	entrySize  = digestSize + 8
	chunkSize  = 1024 * entrySize
)

// RepeatFinder finds the records whose key occurred earlier, in little memory:
// digests are sorted into shards on disk, and one shard is examined at a time.
// The digests are seeded at random, so no input can be made to collide.
type RepeatFinder struct {
	seeds   [2]maphash.Seed
	records int64
	pending [repeatShards][]byte  // less than a chunk each
	chunks  [repeatShards][]int64 // offsets in file
	file    *scratch.File         // nil until a chunk is full
}

// NewRepeatFinder returns an empty finder. Close it after use.
func NewRepeatFinder() *RepeatFinder {
	return &RepeatFinder{seeds: [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}}
}

// Add notes the key of the next record.
func (f *RepeatFinder) Add(key []byte) (err error) {
	low, high := maphash.Bytes(f.seeds[0], key), maphash.Bytes(f.seeds[1], key)
	shard := low % repeatShards
	entries := f.pending[shard]
	for _, word := range [...]uint64{low, high, uint64(f.records)} {
		entries = binary.LittleEndian.AppendUint64(entries, word)
	}
	f.records++
	if f.pending[shard] = entries; len(entries) < chunkSize {
		return nil
	}
	if f.file == nil {
		if f.file, err = scratch.New(); err != nil {
			return err
		}
	}
	f.pending[shard], f.chunks[shard] = entries[:0], append(f.chunks[shard], f.file.Size())
	_, err = f.file.Write(entries)
	return err
}

// Repeats examines the keys added so far.
func (f *RepeatFinder) Repeats() (Repeats, error) {
	repeats := make(Repeats, f.records/64+1)
	seen := map[[digestSize]byte]struct{}{}
	examine := func(entries []byte) {
		for ; len(entries) > 0; entries = entries[entrySize:] {
			distinct := len(seen)
			if seen[[digestSize]byte(entries)] = struct{}{}; len(seen) == distinct {
				record := binary.LittleEndian.Uint64(entries[digestSize:])
				repeats[record/64] |= 1 << (record % 64)
			}
		}
	}
	chunk := make([]byte, chunkSize)
	for shard := range repeatShards {
		clear(seen)
		for _, offset := range f.chunks[shard] {
			if _, err := f.file.ReadAt(chunk, offset); err != nil {
				return nil, err
			}
			examine(chunk)
		}
		examine(f.pending[shard])
	}
	return repeats, nil
}

// Close releases the scratch space.
func (f *RepeatFinder) Close() {
	if f.file != nil {
		f.file.Discard()
	}
}

// Repeats has a bit for each record, set if its key occurred earlier.
type Repeats []uint64

// Has reports whether a record, counted from 0, repeats a key.
func (r Repeats) Has(record int64) bool {
	return record/64 < int64(len(r)) && r[record/64]>>(record%64)&1 == 1
}

// Count returns the number of records that repeat a key.
func (r Repeats) Count() (n int64) {
	for _, word := range r {
		n += int64(bits.OnesCount64(word))
	}
	return n
}
