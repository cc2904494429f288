// Package compress decides which of a store's values are packed, and with what. The
// packing itself is package codec's; readers undo it in package state.
//
// # Words
//
//   - The current dictionary is the one that new values are packed with.
//   - A lesson tries to learn a better one from a sample of what is being written.
//   - The shelf is the dictionaries' files, two for each.
//   - The log needs a dictionary while any of its records, live or dead, is packed with it.
//   - A stray is a dictionary that no record uses, in the slot of one that some do.
//   - A conversion learns a dictionary from the live values, and has the cleaner rewrite
//     every record with it.
//
// # Invariants
//
// Both copies of a dictionary are durable, and readers have it, before it is current. Its
// files go once it is neither current nor needed; views and other processes have it in
// memory. After a conversion no dictionary holds anything that was dead before it.
//
// # Concurrency
//
// Anyone may call a Compressor at any time. Its locks come before the cleaner's and the
// writer's.
package compress

import (
	"errors"
	"log/slog"
	"math/bits"
	"sync"

	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/compaction"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// Config is what a compressor works with.
type Config struct {
	On         bool // pack new values
	State      *read.State
	Writer     *commit.Writer
	Compactor  *compaction.Compactor
	Files      *DictionaryFiles
	Events     *events.Log
	Memory     *memory.Budget
	SampleSize int    // of a large sample; a conversion takes twice as much
	Wake       func() // asks for a call of Tend; it must not wait
}

// Compressor stands before the writer of one store.
type Compressor struct {
	config  Config
	backoff backoff
	sampler sampler

	mu sync.Mutex // guards the shelf; held through a lesson or a conversion

	// compressing is held for reading from the packing of a request to the end of its commit.
	// So once current has changed, the log says whether the last one is needed.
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

// On reports whether new values are packed.
func (c *Compressor) On() bool { return c.config.On }

// Resume is for a writer that has just opened. It mends and tidies the shelf, which may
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

var packings = sync.Pool{New: func() any { return new(commit.CompressedValues) }}

// Commit is the writer's, with the values packed first. It leaves the request as it was.
func (c *Compressor) Commit(r *commit.Request) error {
	if !c.On() {
		return c.config.Writer.Commit(r)
	}
	c.compressing.RLock()
	defer c.compressing.RUnlock()
	defer func() {
		const maxKept = 256 << 10
		if r.Compressed != nil && r.Compressed.Reset() <= maxKept {
			packings.Put(r.Compressed)
		}
		r.Compressed = nil
	}()
	r.EachValue(func(i int, key, value []byte) {
		if !c.consider(key, value) {
			return
		} else if r.Compressed == nil {
			r.Compressed = packings.Get().(*commit.CompressedValues)
		}
		c.backoff.note(len(value), r.Compressed.Add(i, value, c.current))
	})
	return c.config.Writer.Commit(r)
}

// consider samples the value, and reports whether to try to pack it.
func (c *Compressor) consider(key, value []byte) bool {
	if len(value) < codec.MinValue {
		return false
	} else if c.sampler.offer(key, value) {
		c.config.Wake()
	}
	return c.backoff.shouldTry(len(value))
}

// Maintain holds a lesson if a sample is ready, and removes the dictionaries that are spent.
func (c *Compressor) Maintain() error {
	return c.locked(func() error {
		if sample := c.sampler.ready(); sample != nil {
			learnt, err := c.train(sample)
			if c.sampler.next(learnt, c.current != nil); err != nil {
				return err
			}
		}
		return c.removeUnused()
	})
}

// maxTrained bounds the dictionaries' memory to 1.5 MiB, and leaves slots for conversions.
const maxTrained = 16

func (c *Compressor) train(sample *codec.Sample) (learnt bool, err error) {
	shelf, needed := c.config.Files, c.config.State.DictionariesInUse()
	if bits.OnesCount32(uint32(shelf.taken())) >= maxTrained {
		return false, nil
	}
	d := sample.Improve(shelf.freeSlot(needed), c.current)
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
	shelf := c.config.Files
	if shelf.hasOnly(c.current.ID().Mask() | c.config.State.DictionariesInUse()) {
		return nil
	}
	needed, err := c.config.Writer.MayNeed()
	if err != nil {
		return err
	}
	err = shelf.keepOnly(needed | c.current.ID().Mask())
	c.config.State.SetDictionaries(shelf.Set())
	return err
}
