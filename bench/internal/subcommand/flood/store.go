package flood

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"log"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/akrylysov/pogreb"

	"github.com/scatterkv/scatter/bench/internal/keysets"
	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/kv"
)

// A contender is Scatter under the hash function of that name, or pogreb.
type contender string

const (
	universal       = contender(hashing.Universal)
	pogrebContender = contender("pogreb")
)

func contenders() (all []contender) {
	for _, f := range hashing.Functions() {
		all = append(all, contender(f))
	}
	return append(all, pogrebContender)
}

// A store is an open contender. Neither kind syncs its writes.
type store interface {
	Put(key, value []byte) error
	AppendValue(dst, key []byte) ([]byte, error)
	// finish closes the store and returns the most keys in one of its buckets.
	finish() (longestChain int, err error)
}

func (c contender) open(dir string) (store, error) {
	if c == pogrebContender {
		db, err := pogreb.Open(dir, nil)
		return pogrebStore{db, dir}, err
	}
	db, err := kv.Open(dir, &kv.Options{Sync: kv.SyncNever, Hash: hashing.Function(c)})
	return scatterStore{db}, err
}

type scatterStore struct{ *kv.DB }

func (s scatterStore) finish() (int, error) {
	lengths, err := s.ChainLengths(context.Background())
	if err := errors.Join(err, s.Close()); err != nil {
		return 0, err
	}
	return slices.Max(slices.Collect(maps.Keys(lengths))), nil
}

// keysFor returns n keys of a set. A crafted set is aimed at the table that its
// victim has once it holds n keys.
func keysFor(set keysets.Set, n int) ([][]byte, error) {
	victim, err := hashing.Parse(set.Victim)
	if err != nil { // not aimed at Scatter
		return set.Keys(n, 0)
	}
	filler, err := keysets.All[0].Keys(n, 0)
	if err != nil {
		return nil, err
	}
	db, err := kv.Open("", &kv.Options{InMemory: true, Hash: victim})
	if err != nil {
		return nil, err
	}
	defer db.Close()
	for _, key := range filler {
		if err := db.Put(key, nil); err != nil {
			return nil, err
		}
	}
	return set.Keys(n, uint64(db.Stats().Buckets))
}

func init() { pogreb.SetLogger(log.New(io.Discard, "", 0)) }

type pogrebStore struct {
	*pogreb.DB
	dir string
}

func (s pogrebStore) AppendValue(_, key []byte) ([]byte, error) { return s.Get(key) }

// finish reads the chains from pogreb's index files, since it has no call for
// them. They are made of 512-byte blocks: a header, then buckets of 31 slots and
// a link. A slot ends in its record's offset, which is zero if it is free.
func (s pogrebStore) finish() (longest int, err error) {
	const blockSize, slots, slotSize = 512, 31, 16
	keys := int(s.Count())
	closeErr := s.Close()
	primary, primaryErr := os.ReadFile(filepath.Join(s.dir, "main.pix"))
	overflow, overflowErr := os.ReadFile(filepath.Join(s.dir, "overflow.pix"))
	if err := errors.Join(closeErr, primaryErr, overflowErr); err != nil {
		return 0, err
	}
	for bucket := range slices.Chunk(primary[blockSize:], blockSize) {
		length := 0
		for {
			for slot := range slices.Chunk(bucket[:slots*slotSize], slotSize) {
				if binary.LittleEndian.Uint32(slot[slotSize-4:]) != 0 {
					length++
				}
			}
			link := binary.LittleEndian.Uint64(bucket[slots*slotSize:])
			if link == 0 {
				break
			}
			bucket = overflow[link:]
		}
		longest, keys = max(longest, length), keys-length
	}
	if keys != 0 {
		return 0, errors.New("pogreb's index does not have the expected layout")
	}
	return longest, nil
}
