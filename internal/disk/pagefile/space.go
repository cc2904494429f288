package pagefile

import (
	"errors"
	"fmt"
	"math"
	"math/bits"

	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// noLimit lets a space grow by whole chunks.
const noLimit = math.MaxUint64

const firstChunkPages = vfs.HugePage / PageSize

// space is a run of pages that grows without moving any: each chunk after the
// first is as large as all before it. Readers may use the pages that it has while
// it grows.
type space struct {
	chunks   [40][]byte
	mappings [40]vfs.Mapping // of the chunks
	mapped   int             // how many there are
	pages    uint64
}

// chunkStart returns the number of the first page of a chunk.
func chunkStart(chunk int) uint64 { return (1 << chunk >> 1) * firstChunkPages }

// Page returns a page that the space has.
func (s *space) Page(n uint64) []byte {
	chunk := bits.Len64(n / firstChunkPages)
	return s.chunks[chunk][(n-chunkStart(chunk))*PageSize:][:PageSize]
}

// Len returns the number of pages.
func (s *space) Len() uint64 { return s.pages }

// Grow maps chunks until there are at least the given number of pages, and no
// further than limit. After an error the space is as usable as it was.
func (s *space) Grow(pages, limit uint64, mapRange func(offset int64, length int) (vfs.Mapping, error)) error {
	for chunk := s.mapped; chunkStart(chunk) < pages; chunk++ {
		length := (min(chunkStart(chunk+1), limit) - chunkStart(chunk)) * PageSize
		if chunk == len(s.chunks) || length > math.MaxInt {
			return fmt.Errorf("an index of %d pages is too large to map on this platform", pages)
		}
		m, err := mapRange(int64(chunkStart(chunk))*PageSize, int(length))
		if err != nil {
			return err
		}
		s.chunks[chunk], s.mappings[chunk] = m.Bytes(), m
		s.mapped, s.pages = chunk+1, s.pages+length/PageSize
	}
	return nil
}

// Offset returns where an address lies among so many first pages. A reader may call it.
func (s *space) Offset(address uintptr, pages uint64) (offset int64, inside bool) {
	for chunk := 0; chunkStart(chunk) < pages; chunk++ {
		if offset, inside := machine.OffsetIn(s.chunks[chunk], address); inside {
			return int64(chunkStart(chunk))*PageSize + offset, true
		}
	}
	return 0, false
}

// Close leaves the space empty.
func (s *space) Close() error {
	var errs []error
	for _, m := range s.mappings[:s.mapped] {
		errs = append(errs, m.Close())
	}
	*s = space{}
	return errors.Join(errs...)
}
