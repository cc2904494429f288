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

// Compact is the cleaner's, with a conversion if values are to be packed, or some still are.
func (c *Compressor) Compact(ctx context.Context) error {
	return c.locked(func() error {
		err := c.convert(ctx)
		if vfs.IsFull(err) && (c.On() || c.config.State.DictionariesInUse() != 0) { // room first
			if err = c.config.Compactor.Compact(ctx, nil); err == nil {
				err = c.convert(ctx)
			}
		}
		if err != nil {
			return err
		}
		return c.removeUnused()
	})
}

func (c *Compressor) convert(ctx context.Context) error {
	if c.On() {
		if err := c.retrain(ctx); err != nil {
			return err
		}
	} else if c.config.State.DictionariesInUse() == 0 {
		return c.config.Compactor.Compact(ctx, nil)
	}
	return c.recodeAll(ctx)
}

// recodeAll rewrites every live value with the current dictionary, or plain if compression is off.
func (c *Compressor) recodeAll(ctx context.Context) error {
	k := &recoder{state: c.config.State, plain: c.config.Memory.NewWorkspace(), packed: c.config.Memory.NewWorkspace()}
	defer k.plain.Close()
	defer k.packed.Close()
	if c.On() {
		k.dictionary, k.searcher = c.current, codec.NewSearcher(c.current)
	}
	return c.config.Compactor.Compact(ctx, k.recode)
}

// retrain makes current a dictionary of the live values alone.
func (c *Compressor) retrain(ctx context.Context) error {
	slot, err := c.vacateSlot(ctx)
	if err != nil {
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

// vacateSlot returns a slot for a new dictionary. Each conversion that was cut short may have
// left one in use. If those have taken every slot, it first finishes the last conversion.
func (c *Compressor) vacateSlot(ctx context.Context) (int, error) {
	for recoded := false; ; recoded = true {
		if err := c.removeUnused(); err != nil {
			return 0, err
		}
		if slot := c.config.Files.freeSlot(c.config.State.DictionariesInUse()); slot != 0 {
			return slot, nil
		} else if recoded {
			return 0, errNoSlot
		}
		if err := c.recodeAll(ctx); err != nil {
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
			if left, skip = left-1, skip-1; skip > 0 || sample.Size() >= want {
				continue
			}
			if value, err = c.readSample(view, value[:0], e.Key); fault.IsInLog(err) || err == nil && len(value) == 0 {
				continue
			} else if err != nil {
				return nil, err
			}
			sample.Add(e.Key, value)
			// As many as are left, over as many as there is room for at the mean size so far.
			taken++
			skip = left * int64(sample.Size()) / taken / int64(max(1, want-sample.Size()))
		}
	}
	return sample, nil
}

// readSample appends the key's value, unless that is too large to be compressed with a dictionary.
func (c *Compressor) readSample(view *read.View, dst, key []byte) ([]byte, error) {
	var head read.Head
	if _, err := c.config.State.Read(view, nil, key, &head, true); err != nil || head.ValueSize > codec.MaxDictionaryValue {
		return dst, err
	}
	return c.config.State.Read(view, dst, key, nil, false)
}

// recoder gives records the form that a conversion wants. Without a searcher that is plain.
type recoder struct {
	state         *read.State
	dictionary    *codec.Dictionary
	searcher      *codec.Searcher
	backoff       backoff
	plain, packed *memory.Workspace
}

func (k *recoder) recode(r *wal.Record) error {
	wasPacked := r.Compressed
	if wasPacked {
		if k.searcher != nil && codec.PlainSize(r) > codec.MaxDictionaryValue {
			return nil
		}
		plain, err := k.plain.Take(codec.PlainSize(r))
		if err == nil {
			plain, err = k.state.Decompress(plain[:0], r)
		}
		if err != nil {
			return err
		}
		r.Value, r.Compressed = plain, false
	}
	if k.searcher == nil || len(r.Value) < codec.MinValue || codec.IsLongNoise(r.Value) {
		return nil
	}
	room, err := k.packed.Take(codec.MaxCompressedSize(len(r.Value)))
	if err != nil || !wasPacked && k.isHopeless(room[:0], r.Value) {
		return err // only for a large value, which was plain
	}
	packed, shrank := k.searcher.Compress(room[:0], r.Value)
	if k.backoff.note(len(r.Value), shrank); shrank {
		r.Value, r.Compressed = packed, true
	}
	return nil
}

// isHopeless spares noise the search: while that is failing, a value must first shrink in
// the quick way.
func (k *recoder) isHopeless(room, value []byte) bool {
	if len(value) > codec.MaxDictionaryValue || k.backoff.shouldTry(len(value)) {
		return false
	}
	_, shrank := k.dictionary.Compress(room, value)
	return !shrank
}
