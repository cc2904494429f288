// Package compress decides which of a store's values are compressed, and with which dictionary.
// It samples the values that are written, and trains a new dictionary when that would be clearly
// better than the current one. The coding itself is in package codec.
//
// Both copies of a dictionary are durable, and readers have it, before it is current. Its files
// go once it is not current and no record, live, dead or in the history, is compressed with it;
// views and other processes have it in memory. After Recompress no dictionary holds anything that
// was dead before, unless the history still needs it.
//
// Anyone may call a Compressor at any time. Its locks come before compaction's and the writer's.
package compress

import (
	"errors"
	"log/slog"
	"math/bits"
	"sync"

	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// Config is what a compressor works with.
type Config struct {
	On         bool // compress new values
	State      *read.State
	Writer     *commit.Writer
	Files      *DictionaryFiles
	Events     *events.Log
	Memory     *memory.Budget
	SampleSize int               // of a large sample; Recompress takes twice as much
	Wake       func()            // asks for a call of Maintain; it must not wait
	Kept       func() codec.Mask // the dictionaries that the change feed's history needs
}

// Compressor compresses the values of one store.
type Compressor struct {
	config  Config
	backoff backoff
	sampler sampler

	mu sync.Mutex // guards the files; held through training and Recompress

	// compressing is held for reading from compressing a request to the end of its commit.
	// So once current has changed, the log says whether the dictionary before it is in use.
	compressing sync.RWMutex
	current     *codec.Dictionary // changed under both locks
}

// New returns a compressor, and gives the readers their dictionaries. It changes no file.
func New(config Config) *Compressor {
	c := &Compressor{config: config, sampler: sampler{large: config.SampleSize}}
	config.State.SetDictionaries(config.Files.Set())
	c.chooseCurrent()
	return c
}

// chooseCurrent comes before the first commit.
func (c *Compressor) chooseCurrent() {
	if c.On() {
		// One that is not needed may not be durable either.
		c.current = c.config.Files.newest(c.config.State.DictionariesInUse())
	}
	c.sampler.restart(c.current != nil)
}

// On reports whether new values are compressed.
func (c *Compressor) On() bool { return c.config.On }

// Resume is for a writer that has just opened. It repairs and tidies the files, which may
// fail without harm unless it is a sync that fails. It follows wal.Log.Resume: until that has
// synced the folder, a power cut could bring back a log that needs other dictionaries.
func (c *Compressor) Resume() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.config.Events.Failure("tend the dictionaries", c.findStrays())
	c.chooseCurrent()
	mended, err := c.config.Files.repair(c.config.State.DictionariesInUse())
	for _, damage := range mended {
		c.config.Events.Note(slog.LevelWarn, "mended a dictionary from its twin", slog.String("cause", damage.Error()))
	}
	if errors.Is(err, vfs.ErrSyncFailed) {
		return err
	}
	c.config.Events.Failure("tend the dictionaries", errors.Join(err, c.removeUnused()))
	return nil
}

func (c *Compressor) locked(do func() error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.config.Writer.Writable(); err != nil {
		return err
	}
	return c.config.Writer.NoteSyncFailure(do())
}

// Finish waits for the work in progress. The writer must have stopped.
func (c *Compressor) Finish() { _ = c.locked(func() error { return nil }) }

var buffers = sync.Pool{New: func() any { return new(commit.CompressedValues) }}

// Commit compresses the values, then calls Writer.Commit. It leaves the request as it was.
func (c *Compressor) Commit(r *commit.Request) error {
	c.compressing.RLock()
	defer c.compressing.RUnlock()
	defer func() {
		const maxKept = 256 << 10
		if r.Compressed != nil && r.Compressed.Reset() <= maxKept {
			buffers.Put(r.Compressed)
		}
		r.Compressed = nil
	}()
	r.EachValue(func(i int, key, value []byte) {
		if !c.consider(key, value) {
			return
		} else if r.Compressed == nil {
			r.Compressed = buffers.Get().(*commit.CompressedValues)
		}
		c.backoff.note(len(value), r.Compressed.Add(i, value, c.current))
	})
	return c.config.Writer.Commit(r)
}

// consider samples the value, and reports whether to try to compress it.
func (c *Compressor) consider(key, value []byte) bool {
	if len(value) < codec.MinValue {
		return false
	} else if c.sampler.offer(key, value) {
		c.config.Wake()
	}
	return c.backoff.shouldTry(len(value))
}

// Maintain trains on a sample if one is ready, and removes the dictionaries that are unused.
func (c *Compressor) Maintain() error {
	return c.locked(func() error {
		if sample := c.sampler.ready(); sample != nil {
			trained, err := c.train(sample)
			c.sampler.next(trained, c.current != nil)
			if err != nil {
				return err
			}
		}
		return c.removeUnused()
	})
}

// maxTrained bounds the dictionaries' memory to 1.5 MiB, and leaves slots for Recompress.
const maxTrained = 16

func (c *Compressor) train(sample *codec.Sample) (trained bool, err error) {
	files, needed := c.config.Files, c.config.State.DictionariesInUse()
	if bits.OnesCount32(uint32(files.taken())) >= maxTrained {
		return false, nil
	}
	d := sample.Improve(files.freeSlot(needed), c.current)
	if d == nil {
		return false, nil
	}
	err = c.makeCurrent(d)
	return err == nil, err
}

// makeCurrent takes a new dictionary, or nil.
func (c *Compressor) makeCurrent(d *codec.Dictionary) error {
	if d != nil {
		if err := c.config.Files.add(d); err != nil {
			return err
		}
		c.config.State.SetDictionaries(c.config.Files.Set())
		c.config.Events.Note(slog.LevelInfo, "learnt a dictionary", slog.Int("bytes", len(d.Text())))
	}
	c.compressing.Lock()
	defer c.compressing.Unlock()
	c.current = d
	c.backoff.reset()
	return nil
}

func (c *Compressor) removeUnused() error {
	files := c.config.Files
	if files.hasOnly(c.current.ID().Mask() | c.config.State.DictionariesInUse() | c.config.Kept()) {
		return nil
	}
	// The log may hold records that the catalog has not counted, with any dictionary.
	needed := ^codec.Mask(0)
	err := c.config.Writer.Exclusive(func(current *catalog.Catalog) error {
		if !current.Log.MayRevive() && current.Unindexed.Start >= current.Unindexed.End {
			needed, _ = current.Segments.Compression()
		}
		return nil
	})
	if err != nil {
		return err
	}
	err = files.keepOnly(needed | c.config.Kept() | c.current.ID().Mask())
	c.config.State.SetDictionaries(files.Set())
	return err
}
