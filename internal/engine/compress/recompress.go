package compress

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// Compact compacts the log, and takes every live record through recode unless that is nil.
type Compact = func(ctx context.Context, recode func(*wal.Record) error) error

// InUse reports whether values are to be compressed, or some still are.
func (c *Compressor) InUse() bool { return c.On() || c.config.State.DictionariesInUse() != 0 }

// Recompress trains a dictionary on the live values, and has compact rewrite them all with that.
// If compression is off, it makes them all plain.
func (c *Compressor) Recompress(ctx context.Context, compact Compact) error {
	return c.locked(func() error {
		err := c.recompress(ctx, compact)
		if vfs.IsFull(err) { // room first
			if err = compact(ctx, nil); err == nil {
				err = c.recompress(ctx, compact)
			}
		}
		if err != nil {
			return err
		}
		return c.removeUnused()
	})
}

func (c *Compressor) recompress(ctx context.Context, compact Compact) error {
	if c.On() {
		if err := c.retrain(ctx, compact); err != nil {
			return err
		}
	}
	return c.recodeAll(ctx, compact)
}

// recodeAll rewrites every live value with the current dictionary, or plain if compression is off.
func (c *Compressor) recodeAll(ctx context.Context, compact Compact) error {
	k := &recoder{state: c.config.State, plain: c.config.Memory.NewWorkspace(), compressed: c.config.Memory.NewWorkspace()}
	defer k.plain.Close()
	defer k.compressed.Close()
	if c.On() {
		k.dictionary, k.searcher = c.current, codec.NewSearcher(c.current)
	}
	return compact(ctx, k.recode)
}

// retrain makes current a dictionary of the live values alone.
func (c *Compressor) retrain(ctx context.Context, compact Compact) error {
	slot, err := c.vacateSlot(ctx, compact)
	if err == errNoSlot && c.config.Kept() != 0 {
		return nil // the current one serves until the history lets go of some
	} else if err != nil {
		return err
	}
	c.sampler.restart(true)
	sample, err := c.sampleLive(ctx)
	if err != nil {
		return err
	}
	return c.makeCurrent(sample.Train(slot))
}

var errNoSlot = errors.New("no dictionary can be learnt: the log still needs as many as a store can have")

// vacateSlot returns a slot for a new dictionary. Each Recompress that was cut short may have
// left one in use. If those have taken every slot, it first finishes the last one.
func (c *Compressor) vacateSlot(ctx context.Context, compact Compact) (int, error) {
	for recoded := false; ; recoded = true {
		if err := c.removeUnused(); err != nil {
			return 0, err
		}
		if slot := c.config.Files.freeSlot(c.config.State.DictionariesInUse()); slot != 0 {
			return slot, nil
		} else if recoded {
			return 0, errNoSlot
		}
		if err := c.recodeAll(ctx, compact); err != nil {
			return 0, err
		}
	}
}

// sampleLive takes values at even steps through the store, and passes over damage.
func (c *Compressor) sampleLive(ctx context.Context) (*codec.Sample, error) {
	s := c.config.State
	view, err := s.OpenView()
	if err != nil {
		return nil, err
	}
	defer view.Close()
	sample, want, left := new(codec.Sample), 2*c.config.SampleSize, int64(s.Len())
	var value []byte
	var skip, taken int64
	for scan := view.Scan(math.MaxInt64, false); !scan.Done() && sample.Size() < want; {
		entries, err := scan.Next()
		if fault.IsInLog(err) {
			break
		} else if err = cmp.Or(err, ctx.Err(), c.config.Writer.Writable()); err != nil {
			return nil, err
		}
		for _, e := range entries {
			left, skip = left-1, skip-1
			if skip > 0 || sample.Size() >= want {
				continue
			}
			if value, err = readSample(view, value[:0], e.Key); fault.IsInLog(err) || err == nil && len(value) == 0 {
				continue
			} else if err != nil {
				return nil, err
			}
			sample.Add(e.Key, value)
			// Spread the values for which there is room, at their mean size, over the keys that are left.
			taken++
			skip = left * int64(sample.Size()) / taken / int64(max(1, want-sample.Size()))
		}
	}
	return sample, nil
}

// readSample appends the key's value, unless that is too large to be compressed with a dictionary.
func readSample(view *read.View, dst, key []byte) ([]byte, error) {
	if head, err := view.Head(key); err != nil || head.ValueSize > codec.MaxDictionaryValue {
		return dst, err
	}
	value, _, err := view.AppendValue(dst, key)
	return value, err
}

// recoder gives records the form that Recompress wants. Without a searcher that is plain.
type recoder struct {
	state             *read.State
	dictionary        *codec.Dictionary
	searcher          *codec.Searcher
	backoff           backoff
	plain, compressed *memory.Workspace
}

func (k *recoder) recode(r *wal.Record) error {
	wasCompressed := r.Compressed
	if wasCompressed {
		if k.searcher != nil && codec.PlainSize(r) > codec.MaxDictionaryValue {
			return nil
		}
		plain, err := k.plain.Take(codec.PlainSize(r))
		if err == nil {
			plain, err = k.state.Decoder().AppendVerified(plain[:0], r)
		}
		if err != nil {
			return err
		}
		r.Value, r.Compressed = plain, false
	}
	if k.searcher == nil || len(r.Value) < codec.MinValue || codec.IsLongNoise(r.Value) {
		return nil
	}
	room, err := k.compressed.Take(codec.MaxCompressedSize(len(r.Value)))
	if err != nil || !wasCompressed && k.isHopeless(room[:0], r.Value) {
		return err // only for a large value, which was plain
	}
	compressed, shrank := k.searcher.Compress(room[:0], r.Value)
	k.backoff.note(len(r.Value), shrank)
	if shrank {
		r.Value, r.Compressed = compressed, true
	}
	return nil
}

// isHopeless keeps the slow search from data that does not compress. While the search keeps
// failing, a value must first shrink under the quick compressor.
func (k *recoder) isHopeless(room, value []byte) bool {
	if len(value) > codec.MaxDictionaryValue || k.backoff.shouldTry(len(value)) {
		return false
	}
	_, shrank := k.dictionary.Compress(room, value)
	return !shrank
}
