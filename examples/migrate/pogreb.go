package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/akrylysov/pogreb"
)

func fromPogreb(path string) source {
	return func(put func(key, value []byte) error) error {
		// Open would make an empty index where there is none.
		if info, err := os.Stat(filepath.Join(path, "main.pix")); err != nil {
			return fmt.Errorf("%s is not a pogreb store: %w", path, err)
		} else if info.Size() == 0 {
			return fmt.Errorf("%w: main.pix is empty", errDamaged)
		}
		old, err := pogreb.Open(path, nil)
		if err != nil {
			return err
		}
		defer old.Close()
		if err := checkPogrebChains(path); err != nil {
			return err
		}
		return copyPogreb(old, put)
	}
}

// copyPogreb takes only the keys from Items, which can give a key twice, the stale value last.
// Count includes such repeats.
func copyPogreb(old *pogreb.DB, put func(key, value []byte) error) error {
	items := old.Items()
	for found := uint32(0); ; found++ {
		key, _, err := items.Next()
		if errors.Is(err, pogreb.ErrIterationDone) {
			if found != old.Count() {
				return fmt.Errorf("%w: its index has %d of its %d keys", errDamaged, found, old.Count())
			}
			return nil
		} else if err != nil {
			return fmt.Errorf("%w: %w", errDamaged, err)
		}
		value, err := old.Get(key)
		if err != nil {
			return fmt.Errorf("%w: %w", errDamaged, err)
		} else if value == nil {
			return fmt.Errorf("%w: it lists the key %q, and cannot find it", errDamaged, key)
		}
		if err := put(key, value); err != nil {
			return err
		}
	}
}

// checkPogrebChains finds a cycle among the buckets of the index, which pogreb would follow
// until memory runs out. Both files are a header and then buckets, of 512 bytes each. A bucket
// links to the next by its offset in overflow.pix.
func checkPogrebChains(path string) error {
	const size, linkAt = 512, 496
	heads, err := os.Open(filepath.Join(path, "main.pix"))
	if err != nil {
		return err
	}
	defer heads.Close()
	overflow, err := os.Open(filepath.Join(path, "overflow.pix"))
	if err != nil {
		return err
	}
	defer overflow.Close()
	info, err := heads.Stat()
	if err != nil {
		return err
	}
	for head := int64(size); head < info.Size(); head += size {
		seen := map[int64]bool{}
		for file, at := heads, head; at != 0; file = overflow {
			var link [8]byte
			if _, err := file.ReadAt(link[:], at+linkAt); err != nil {
				return fmt.Errorf("%w: reading a bucket of %s: %w", errDamaged, file.Name(), err)
			}
			if at = int64(binary.LittleEndian.Uint64(link[:])); seen[at] {
				return fmt.Errorf("%w: the buckets of its index form a cycle", errDamaged)
			}
			seen[at] = true
		}
	}
	return nil
}
