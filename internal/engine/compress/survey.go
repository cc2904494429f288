package compress

import (
	"cmp"
	"context"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
)

// Walk is wal.Survey.Walk with plain values. One that cannot be decompressed counts as damaged.
// It returns the flaws of the dictionaries that it has used.
func Walk(dir vfs.Dir, survey *wal.Survey, budget *memory.Budget, visit func(wal.Finding) error) ([]*fault.Damage, error) {
	files, set := new(DictionaryFiles), new(codec.Set)
	used := idSet{0: true}
	var found []*codec.Dictionary
	room := budget.NewWorkspace()
	defer room.Close()
	err := survey.Walk(func(f wal.Finding) error {
		if f.Record == nil || !f.Record.Compressed || f.Damage != nil {
			return visit(f)
		}
		// A writer may be adding dictionaries.
		if id, _, _ := codec.Describe(f.Record.Value); !used[id] {
			used[id] = true
			fresh, err := Load(dir, survey.StoreID)
			if err != nil {
				return err
			}
			files, found = fresh, append(found, fresh.Set().Find(id))
			set = codec.NewSet(found...)
		}
		r := *f.Record
		plain, err := room.Take(codec.PlainSize(&r))
		if err != nil {
			return err
		}
		if plain, err = set.Decompress(plain[:0], r.Value); err != nil {
			f.Damage, f.Unsynced = fault.At(f.File, f.Offset, "%v", err), false // no crash tears a record so
		}
		r.Value, r.Compressed, f.Record = plain, false, &r
		return visit(f)
	})
	return files.flaws(used), err
}

// Verify passes on the damage to the dictionaries that a log needs, and to the compressed values.
// The caller has the store to itself, guards against memory faults, and has verified the
// records' checksums.
func (c *Compressor) Verify(ctx context.Context, end wal.Position, found func(*fault.Damage)) error {
	s := c.config.State
	if s.DictionariesInUse() == 0 {
		return nil
	}
	used := idSet{}
	var r wal.Record
	room := c.config.Memory.NewWorkspace()
	defer room.Close()
	for cursor := s.Log().Segments().Walk(0, end); ; {
		more, err := cursor.Next(&r)
		if !more || ctx.Err() != nil {
			return cmp.Or(err, ctx.Err())
		} else if !r.Compressed {
			continue
		}
		if id, _, _ := codec.Describe(r.Value); !used[id] {
			used[id] = true
			for _, flaw := range c.config.Files.flaws(idSet{id: true}) {
				found(flaw)
			}
		}
		plain, err := room.Take(codec.PlainSize(&r))
		if err != nil {
			return err
		}
		if _, err := s.Decoder().AppendVerified(plain[:0], &r); err != nil {
			found(fault.Find(err))
		}
	}
}
