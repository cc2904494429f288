package records

import (
	"fmt"
	"math"
	"slices"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/scratch"
)

// spillSize is how much of an unfinished item stays in memory.
const spillSize = 4 << 20

// item collects a key, a value or a line. A long one goes to a temporary file, so that
// neither bad input nor a long value claims memory. For the same reason, the parsers
// decode values in place.
type item struct {
	what  string // for messages
	limit int64
	size  int64
	tail  []byte        // what follows the spilled bytes
	spill *scratch.File // nil for a short item
}

func (it *item) reset() {
	if it.spill != nil {
		it.spill.Discard()
		it.spill = nil
	}
	it.size, it.tail = 0, it.tail[:0]
}

func (it *item) fits(size int64) error {
	if limit := min(it.limit, math.MaxInt); size > limit {
		return fmt.Errorf("%s %w: the limit is %d bytes", it.what, ErrTooLarge, limit)
	}
	return nil
}

func (it *item) add(b []byte) error {
	it.size += int64(len(b))
	if err := it.fits(it.size); err != nil {
		return err
	}
	for len(it.tail)+len(b) >= spillSize {
		n := spillSize - len(it.tail)
		it.tail, b = append(it.tail, b[:n]...), b[n:]
		if err := it.flush(); err != nil {
			return err
		}
	}
	if len(it.tail) > spillSize/16 { // growing by steps would leave four times as much garbage
		it.tail = slices.Grow(it.tail, spillSize-len(it.tail))
	}
	it.tail = append(it.tail, b...)
	return nil
}

func (it *item) flush() (err error) {
	if it.spill == nil {
		if it.spill, err = scratch.New(); err != nil {
			return err
		}
	}
	_, err = it.spill.Write(it.tail)
	it.tail = it.tail[:0]
	return err
}

// bytes returns the finished item, which the caller may change. The slice must not be
// touched after the next reset: that of a long item is its file, mapped.
func (it *item) bytes() ([]byte, error) {
	if it.spill == nil {
		return it.tail, nil
	}
	if err := it.flush(); err != nil {
		return nil, err
	}
	return it.spill.Map()
}

// clone returns the finished item in memory of its own.
func (it *item) clone() ([]byte, error) {
	text, err := it.bytes()
	return append([]byte{}, text...), err
}
