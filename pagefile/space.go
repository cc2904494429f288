package pagefile

import (
	"errors"
	"fmt"
	"math"
	"math/bits"

	"github.com/scatterkv/scatter/internal/vfs"
)

// PageSize is the size of a page, on every platform.
const PageSize = 4096

// Page is the PageSize bytes of a page. It is not a pointer to an array, because Go
// checks one of those for nil by loading its first byte, which is a cache miss.
type Page []byte

const firstChunkPages = vfs.HugePage / PageSize

// space is a run of pages that grows without moving any: each chunk after the
// first is as large as all before it. Readers may use the pages that it has while
// it grows.
type space struct {
	chunks   [40][]byte
	mappings []vfs.Mapping
}

// chunkStart returns the number of the first page of a chunk.
func chunkStart(chunk int) uint64 { return (1 << chunk >> 1) * firstChunkPages }

func (s *space) page(n uint64) Page {
	chunk := bits.Len64(n / firstChunkPages)
	return s.chunks[chunk][(n-chunkStart(chunk))*PageSize:][:PageSize]
}

func (s *space) len() (pages uint64) {
	for _, m := range s.mappings {
		pages += uint64(len(m.Bytes()) / PageSize)
	}
	return pages
}

// grow maps chunks until there are at least the given number of pages, and no
// further than limit. After an error the space is as usable as it was.
func (s *space) grow(pages, limit uint64, mapRange func(offset int64, length int) (vfs.Mapping, error)) error {
	for chunk := len(s.mappings); chunkStart(chunk) < pages; chunk++ {
		length := (min(chunkStart(chunk+1), limit) - chunkStart(chunk)) * PageSize
		if chunk == len(s.chunks) || length > math.MaxInt {
			return fmt.Errorf("an index of %d pages is too large to map on this platform", pages)
		}
		m, err := mapRange(int64(chunkStart(chunk))*PageSize, int(length))
		if err != nil {
			return err
		}
		s.chunks[chunk], s.mappings = m.Bytes(), append(s.mappings, m)
	}
	return nil
}

func (s *space) close() error {
	var errs []error
	for _, m := range s.mappings {
		errs = append(errs, m.Close())
	}
	*s = space{}
	return errors.Join(errs...)
}

const unlimited = math.MaxUint64

// frames hands out pages of memory.
type frames struct {
	space
	next uint64   // this frame and all later ones are unused
	free []uint64 // the unused ones before next
}

func (f *frames) inUse() uint64 { return f.next - uint64(len(f.free)) }

// reserve ensures that the next n calls of take succeed.
func (f *frames) reserve(n uint64) error {
	return f.grow(f.inUse()+n, unlimited, vfs.Anonymous)
}

func (f *frames) take() (uint64, error) {
	if last := len(f.free) - 1; last >= 0 {
		n := f.free[last]
		f.free = f.free[:last]
		return n, nil
	}
	if err := f.reserve(1); err != nil {
		return 0, err
	}
	f.next++
	return f.next - 1, nil
}

func (f *frames) put(n uint64) { f.free = append(f.free, n) }

// placeSet is a set of places.
type placeSet []uint64

func (s placeSet) has(place uint64) bool {
	return place/64 < uint64(len(s)) && s[place/64]&(1<<(place%64)) != 0
}

func (s *placeSet) add(place uint64) {
	for uint64(len(*s)) <= place/64 {
		*s = append(*s, 0)
	}
	(*s)[place/64] |= 1 << (place % 64)
}

func (s *placeSet) addAll(other placeSet) {
	for i, word := range other {
		if i == len(*s) {
			*s = append(*s, 0)
		}
		(*s)[i] |= word
	}
}

// end returns the place after the last one in the set.
func (s placeSet) end() uint64 {
	if len(s) == 0 {
		return 0
	}
	return uint64(64*(len(s)-1) + bits.Len64(s[len(s)-1]))
}

func (s placeSet) count() (n int) {
	for _, word := range s {
		n += bits.OnesCount64(word)
	}
	return n
}
