package compress

import (
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
)

// findStrays settles which dictionary of a shared slot is in use. Copying a store over an older
// copy of itself leaves such slots. The catalog knows only slots, so this reads the heads of
// the records. After an error every dictionary is kept. Nothing may be writing yet.
func (c *Compressor) findStrays() error {
	s := c.config.State
	shared := c.config.Files.shared() & s.DictionariesInUse()
	if shared == 0 {
		return nil
	}
	used := idSet{}
	err := s.Guard(func() error {
		var r wal.Record
		for cursor := s.Log().Segments().Walk(0, s.Log().End()); ; {
			if more, err := cursor.Next(&r); !more {
				return err
			} else if r.Compressed {
				id, _, _ := codec.Describe(r.Value)
				used[id] = true
			}
		}
	})
	if err == nil {
		c.config.Files.markStrays(shared, used)
	}
	return err
}
