package attack

import (
	"encoding/binary"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

const keySize, valueSize = 16, 32

// A keyList packs keys, out of the garbage collector's sight.
type keyList []byte

func (l keyList) len() int { return len(l) / keySize }

// at goes round the list.
func (l keyList) at(i int) []byte { return l[i%l.len()*keySize:][:keySize:keySize] }

// step returns the keys for one step, from the i-th on.
func (l keyList) step(i int) keyList { return l[i*keySize:][:stepSize*keySize] }

// valueOf fills a buffer with the key's value.
func valueOf(buffer *[valueSize]byte, key []byte) []byte {
	copy(buffer[:], key)
	return buffer[:]
}

// A lab loads each kind of store once, and gives every run a copy of it.
type lab struct {
	dir string
	// The stored keys, in ascending order. Every tenth is the innocent client's, and the
	// attacker may do what it likes with the others.
	innocent, others keyList
	loaded           map[stores.Name]bool

	// Made at their first use.
	fixedKeys [][]byte
	codes     []uint64 // of the stored keys, in Scatter
}

func newLab(dir string, keys int) *lab {
	l := &lab{dir: dir, loaded: map[stores.Name]bool{}}
	random, gap := newRandom(0), math.MaxUint64/uint64(keys)
	for i := range uint64(keys) {
		list := &l.others
		if i%10 == 0 {
			list = &l.innocent
		}
		*list = binary.BigEndian.AppendUint64(*list, i*gap+random.Uint64N(gap))
		*list = binary.BigEndian.AppendUint64(*list, random.Uint64())
	}
	return l
}

func (l *lab) keys() int { return l.innocent.len() + l.others.len() }

func (l *lab) with(name stores.Name, dir string, use func(stores.Store) error) error {
	return name.With(stores.Config{Dir: dir, Writers: 1, Upkeep: true, Keys: l.keys(), ValueSize: valueSize}, use)
}

func (l *lab) original(name stores.Name, young bool) string {
	if young {
		return filepath.Join(l.dir, string(name)+"-young")
	}
	return filepath.Join(l.dir, string(name))
}

// load grows the full store out of the young one, so the two have the same secrets.
func (l *lab) load(name stores.Name) error {
	young, full := l.original(name, true), l.original(name, false)
	if err := os.Mkdir(young, 0o700); err != nil {
		return err
	} else if err := l.fill(name, young, l.innocent); err != nil {
		return err
	} else if err := os.CopyFS(full, os.DirFS(young)); err != nil {
		return err
	}
	return l.fill(name, full, l.others)
}

func (l *lab) fill(name stores.Name, dir string, list keyList) error {
	const batchSize = 1000
	err := l.with(name, dir, func(store stores.Store) error {
		for batch := range slices.Chunk(list, batchSize*keySize) {
			var keys, values [][]byte
			for key := range slices.Chunk(batch, keySize) {
				keys, values = append(keys, key), append(values, valueOf(new([valueSize]byte), key))
			}
			if err := store.PutBatch(keys, values); err != nil {
				return err
			}
		}
		return store.Compact()
	})
	return errors.Join(err, machine.SyncFiles(dir))
}

// withCopy lends a copy of a loaded store, and then closes and removes it.
func (l *lab) withCopy(name stores.Name, young bool, use func(stores.Store) error) error {
	if !l.loaded[name] {
		if err := l.load(name); err != nil {
			return err
		}
		l.loaded[name] = true
	}
	return machine.WithFolder(l.dir, func(dir string) error {
		if err := errors.Join(os.CopyFS(dir, os.DirFS(l.original(name, young))), machine.SyncFiles(dir)); err != nil {
			return err
		}
		return l.with(name, dir, use)
	})
}
