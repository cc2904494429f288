package tree

import (
	"cmp"
	"context"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
)

// Merge makes a new file from the old one and the changes. Its steps are those of a hash.Merge.
type Merge struct {
	tree     *Tree
	from, to *file
	changes  *layer
}

// BeginMerge needs the readers locked out.
func (t *Tree) BeginMerge() *Merge {
	t.frozen, t.active = t.active, new(layer)
	return &Merge{tree: t, from: t.file, to: t.file, changes: t.frozen}
}

// IsNeeded reports whether the old file will not do as it is.
func (m *Merge) IsNeeded() bool {
	return !m.changes.isEmpty() || m.from.data != nil && m.from.data.IsPrivate()
}

// Size returns about how many bytes Write will write.
func (m *Merge) Size() int64 { return m.from.data.Size() + m.changes.added.bytes }

// Revise may give each of some keys another hint. The hint zero drops its key.
type Revise func(keys [][]byte, hints []uint64) error

// Write fills a file and finishes it. Without it the merge keeps the old file. Revise may be nil.
func (m *Merge) Write(ctx context.Context, out *indexfile.Writer, seed uint32, revise Revise) error {
	b := builder{out: out, layout: Layout{Seed: seed}}
	data, err := out.Finish(m.fill(ctx, &b, revise))
	if err == nil {
		m.to = newFile(data, b.layout)
	}
	return err
}

func (m *Merge) fill(ctx context.Context, b *builder, revise Revise) (err error) {
	const batchSize = 128
	defer fault.Catch(fault.Arm(), &err)
	var keys [][]byte // the file and the frozen layer do not change, so these stay valid
	var hints []uint64
	var failure error
	flush := func() bool {
		if revise != nil {
			failure = revise(keys, hints)
		}
		for i, key := range keys {
			if hints[i] != 0 {
				b.add(key, hints[i])
			}
		}
		keys, hints, failure = keys[:0], hints[:0], cmp.Or(failure, b.out.Err(), ctx.Err())
		return failure == nil
	}
	if m.from.data != nil {
		m.from.data.WillNeed(0, len(m.from.data.Bytes))
	}
	err = m.from.visit([2]*layer{m.changes}, keyspan.Span{}, func(key []byte, hint uint64) bool {
		keys, hints = append(keys, key), append(hints, hint)
		return len(keys) < batchSize || flush()
	})
	if err == nil && failure == nil && flush() {
		b.finish()
	}
	return cmp.Or(err, failure)
}

// Abandon closes the file of a Write, which may then be repeated.
func (m *Merge) Abandon() {
	if m.to != m.from {
		m.to.data.Close()
		m.to = m.from
	}
}

// Result returns the file that the tree will have, or nil, and its layout.
func (m *Merge) Result() (*indexfile.File, Layout) { return m.to.data, m.to.Layout }

// Finish needs the readers locked out.
func (m *Merge) Finish() { m.tree.file, m.tree.frozen = m.to, nil }

// Release lets go of what the tree no longer uses.
func (m *Merge) Release() {
	if m.to != m.from {
		m.from.data.Close()
	}
	m.tree.files.Memory.Count(-m.changes.bytes())
}

// Load returns the tree of a file, which may be nil. It closes the file if the layout is impossible.
func Load(files *indexfile.Folder, data *indexfile.File, layout Layout) (*Tree, error) {
	if layout.Height > maxHeight || (layout.Height == 0) != (data == nil) {
		data.Close()
		return nil, fault.InIndex("", 0, "the description of the tree of keys is impossible")
	}
	return &Tree{file: newFile(data, layout), active: new(layer), files: files}, nil
}

// File returns the tree's file, or nil, and its layout.
func (t *Tree) File() (*indexfile.File, Layout) { return t.file.data, t.file.Layout }
