package records

import (
	"fmt"
	"math"
	"os"
)

// spillSize is how much of an unfinished item stays in memory.
const spillSize = 4 << 20

// item collects a key, a value or a line. A long one waits in a temporary file
// until it is known to be complete and within its limit, so that bad input
// cannot claim memory.
type item struct {
	what  string // for messages
	limit int64
	size  int64
	tail  []byte    // what follows the spilled bytes
	spill *TempFile // nil for a short item
}

func (it *item) reset() {
	if it.spill != nil {
		it.spill.Discard()
		it.spill, it.tail = nil, nil
	}
	it.size, it.tail = 0, it.tail[:0]
}

func (it *item) fits(size int64) error {
	if limit := min(it.limit, math.MaxInt); size > limit {
		return fmt.Errorf("%s %w: the limit is %d bytes", it.what, ErrTooLarge, limit)
	}
	return nil
}

func (it *item) add(b []byte) (err error) {
	it.size += int64(len(b))
	if err := it.fits(it.size); err != nil {
		return err
	}
	it.tail = append(it.tail, b...)
	if len(it.tail) < spillSize {
		return nil
	}
	if it.spill == nil {
		if it.spill, err = NewTempFile(); err != nil {
			return err
		}
	}
	_, err = it.spill.Write(it.tail)
	it.tail = it.tail[:0]
	return err
}

// bytes returns the finished item. The caller may change it, until the next reset.
func (it *item) bytes() ([]byte, error) {
	if it.spill == nil {
		return it.tail, nil
	}
	all := make([]byte, it.size)
	spilled := len(all) - len(it.tail)
	copy(all[spilled:], it.tail)
	_, err := it.spill.ReadAt(all[:spilled], 0)
	return all, err
}

// TempFile is scratch space that only its owner can read.
type TempFile struct {
	*os.File
	named bool
}

// NewTempFile creates a TempFile. Where the system allows it the file has no
// name, and so vanishes even if the process is killed.
func NewTempFile() (*TempFile, error) {
	f, err := os.CreateTemp("", "kvctl-")
	if err != nil {
		return nil, fmt.Errorf("no scratch space (set TMPDIR): %w", err)
	}
	return &TempFile{File: f, named: os.Remove(f.Name()) != nil}, nil
}

// Discard closes and removes the file.
func (t *TempFile) Discard() {
	t.Close()
	if t.named {
		os.Remove(t.Name())
	}
}
