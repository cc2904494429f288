package memory

import (
	"errors"
	"fmt"
	"math"
	"math/bits"

	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// PageSize is pagefile.PageSize.
const PageSize = 4096

// NoLimit lets a Space grow by whole chunks.
const NoLimit = math.MaxUint64

const firstChunkPages = vfs.HugePage / PageSize

// Space is a run of pages that grows without moving any: each chunk after the
// first is as large as all before it. Readers may use the pages that it has while
// it grows.
type Space struct {
	chunks   [40][]byte
	mappings [40]vfs.Mapping // of the chunks
	mapped   int             // how many there are
	pages    uint64
}

// chunkStart returns the number of the first page of a chunk.
func chunkStart(chunk int) uint64 { return (1 << chunk >> 1) * firstChunkPages }

// Page returns a page that the space has.
func (s *Space) Page(n uint64) []byte {
	chunk := bits.Len64(n / firstChunkPages)
	return s.chunks[chunk][(n-chunkStart(chunk))*PageSize:][:PageSize]
}

// WillNeed asks the system to read such a page, and does not wait for it.
func (s *Space) WillNeed(n uint64) {
	chunk := bits.Len64(n / firstChunkPages)
	s.mappings[chunk].WillNeed(int(n-chunkStart(chunk))*PageSize, PageSize)
}

// Len returns the number of pages.
func (s *Space) Len() uint64 { return s.pages }

// nextChunk returns the pages of the chunk to come. None can follow a short one.
func (s *Space) nextChunk() uint64 {
	if s.pages != chunkStart(s.mapped) {
		return 0
	}
	return chunkStart(s.mapped+1) - s.pages
}

// Grow maps chunks until there are at least the given number of pages, and no
// further than limit. After an error the space is as usable as it was.
func (s *Space) Grow(pages, limit uint64, mapRange func(offset int64, length int) (vfs.Mapping, error)) error {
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
func (s *Space) Offset(address uintptr, pages uint64) (offset int64, inside bool) {
	for chunk := 0; chunkStart(chunk) < pages; chunk++ {
		if offset, inside := machine.OffsetIn(s.chunks[chunk], address); inside {
			return int64(chunkStart(chunk))*PageSize + offset, true
		}
	}
	return 0, false
}

// Close leaves the space empty.
func (s *Space) Close() error {
	var errs []error
	for _, m := range s.mappings[:s.mapped] {
		errs = append(errs, m.Close())
	}
	*s = Space{}
	return errors.Join(errs...)
}
