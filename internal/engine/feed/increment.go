package feed

import (
	"bytes"
	"cmp"
	"context"
	"io"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/backup"
	"github.com/scatterkv/scatter/internal/disk/memory"
)

// Increment is the difference between an earlier version and a view. The feed says which keys
// have changed, and the view what has become of them.
type Increment struct {
	After, Until Version // the latter is the view's
	Memory       *memory.Budget
	// Lookup appends the key's value in the view, or returns fault.ErrNotFound.
	Lookup func(dst, key []byte) (value []byte, expires int64, err error)
}

// WriteIncrement writes nothing if the changes are known to be gone.
func (f *Feed) WriteIncrement(ctx context.Context, w io.Writer, inc Increment) error {
	if !f.keepsChanges() || inc.After.Epoch == f.ownEpoch {
		return gone("an increment needs a full backup that was made while the store kept changes")
	}
	cursor, err := f.Open(inc.After, keyspan.Span{})
	if err != nil {
		return err
	}
	defer cursor.Close()
	cursor.keysOnly = true
	if inc.After.Position > inc.Until.Position {
		return gone("it is later than the snapshot")
	}
	stream, err := backup.NewWriter(w, backup.Header{Version: inc.Until, After: inc.After})
	if err != nil {
		return err
	}
	out := incrementWriter{Increment: inc, stream: stream, written: newKeySet(inc.Memory)}
	defer out.written.close()
	for !cursor.Reached(inc.Until) {
		changes, err := cursor.Next(f, inc.Until)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		for i := range changes {
			if err := out.add(changes[i].Key); err != nil {
				return err
			}
		}
	}
	return stream.Close()
}

type incrementWriter struct {
	Increment
	stream  *backup.Writer
	written *keySet
	value   []byte
}

// add writes what has become of a key, unless it has done so before.
func (w *incrementWriter) add(key []byte) error {
	if isNew, err := w.written.add(key); !isNew {
		return err
	}
	value, expires, err := w.Lookup(w.value[:0], key)
	switch {
	case err == fault.ErrNotFound:
		return w.stream.Add(key, nil, backup.Deleted)
	case err != nil:
		return err
	case len(value) >= memory.LargeValue:
		return w.stream.AddFrom(key, bytes.NewReader(value), len(value), expires)
	}
	w.value = value
	return w.stream.Add(key, value, expires)
}
