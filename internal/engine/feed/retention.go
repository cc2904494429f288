package feed

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
)

// The manifest is replaced whole, so its lists are bounded. Past a bound the oldest changes go.
const (
	maxEpochs       = 1 << 16
	maxKeptSegments = 1 << 16
)

// Retention decides how long a writer keeps the history. A retired segment stays while it has a
// commit that an open cursor has not read, or that is younger than the store's period, but not
// on a full disk. Its lock comes after compaction's.
type Retention struct {
	feed    *Feed
	writer  *commit.Writer
	history *wal.History

	mu    sync.Mutex // held through a change of the manifest
	times timeline   // may be ahead of the manifest's
}

// NewRetention returns the retention of a feed.
func NewRetention(f *Feed, writer *commit.Writer) *Retention {
	return &Retention{feed: f, writer: writer, history: f.log.History()}
}

func (r *Retention) now() int64 { return r.feed.config.State.Clock().Wall() }

// Begin comes before a writer's first commit, and starts its epoch. A positive period replaces
// the store's, and a negative one removes it. It writes nothing in a store that has none.
func (r *Retention) Begin(period time.Duration) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	listed := r.history.Listed()
	keep := max(0, cmp.Or(period, listed.Keep))
	if keep == 0 && listed.Keep == 0 {
		return nil
	}
	var times timeline
	var epochs []logfile.Epoch
	if end := r.feed.end(); keep > 0 {
		times = timeline(listed.Marks).cutAt(end).advance(end, r.now(), keep)
		epoch := logfile.Epoch{ID: logfile.NewEpochID(r.feed.log.StoreID()), Start: end}
		epochs = addEpoch(listed.Epochs, epoch, max(listed.Floor, times.horizon()))
	}
	r.times = times
	return r.history.Update(func(h *logfile.History) { h.Keep, h.Epochs, h.Marks = keep, epochs, times })
}

// addEpoch leaves out the epochs that have no commit left, and those that ended before the horizon.
func addEpoch(epochs []logfile.Epoch, next logfile.Epoch, horizon wal.Position) []logfile.Epoch {
	// The first stays even without a commit, since the version at its start has its id.
	for len(epochs) > 1 && epochs[len(epochs)-1].Start >= next.Start {
		epochs = epochs[:len(epochs)-1]
	}
	if len(epochs) == 1 && epochs[0].Start > next.Start {
		epochs = nil
	}
	epochs = append(slices.Clip(epochs), next)
	for len(epochs) > maxEpochs || len(epochs) > 1 && epochs[1].Start < horizon {
		epochs = epochs[1:]
	}
	return epochs
}

// Horizon returns the position before which no commit has to be kept.
func (r *Retention) Horizon() wal.Position {
	r.mu.Lock()
	defer r.mu.Unlock()
	return min(r.times.horizon(), r.feed.slowestCursor())
}

// locked calls change unless the store takes no writes.
func (r *Retention) locked(change func() error) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := r.writer.Writable(); err != nil {
		return err
	}
	return r.writer.NoteSyncFailure(change())
}

// Maintain notes the time, and drops the segments that are no longer needed.
func (r *Retention) Maintain() error {
	if listed := r.history.Listed(); listed.Keep == 0 && len(listed.Segments) == 0 {
		return nil
	}
	return r.locked(func() error {
		if err := r.dropBefore(r.feed.slowestCursor()); err != nil {
			return err
		}
		// A crash that loses the latest mark only keeps a few changes for longer.
		if saved := r.history.Listed().Marks; len(saved) != len(r.times) || len(saved) > 0 && saved[0] != r.times[0] {
			return r.saveTimes()
		}
		return nil
	})
}

// dropBefore advances the timeline, and drops the segments that lie before both its horizon and
// the position.
func (r *Retention) dropBefore(limit wal.Position) error {
	listed := r.history.Listed()
	if listed.Keep > 0 {
		r.times = r.times.advance(r.feed.end(), r.now(), listed.Keep)
	}
	before := max(listed.Floor, min(limit, r.times.horizon()))
	if excess := len(listed.Segments) - maxKeptSegments; excess > 0 {
		before = max(before, listed.Segments[excess-1].End)
	}
	return r.history.Drop(before)
}

func (r *Retention) saveTimes() error {
	return r.history.Update(func(h *logfile.History) { h.Marks = r.times })
}

// Shed is for a full disk. It drops the oldest quarter of the history, needed or not, and reports
// whether it has.
func (r *Retention) Shed() bool {
	if len(r.history.Listed().Segments) == 0 {
		return false
	}
	return r.locked(func() error {
		kept := r.history.Listed().Segments
		if len(kept) == 0 {
			return nil
		}
		return r.history.Drop(kept[len(kept)/4].End)
	}) == nil
}

// Finish is Maintain for Close, when no cursor can read on. The writer must have stopped.
func (r *Retention) Finish() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := r.writer.Failure(); err != nil {
		return nil // Close reports it
	}
	err := r.dropBefore(math.MaxInt64)
	if err == nil && !slices.Equal(r.history.Listed().Marks, r.times) {
		err = r.saveTimes()
	}
	return r.writer.NoteSyncFailure(err)
}

// Dictionaries returns those that the history needs.
func (r *Retention) Dictionaries() (needed codec.Mask) {
	for _, seg := range r.history.Listed().Segments {
		needed |= codec.Mask(seg.Dictionaries)
	}
	return needed
}

// Stats describes the history.
type Stats struct {
	Keep  time.Duration
	Bytes int64
	Age   time.Duration // every commit of so long is still there
}

// Stats works in a read-only store too.
func (r *Retention) Stats() Stats {
	listed := r.history.Listed()
	stats := Stats{Keep: listed.Keep, Bytes: r.history.Bytes()}
	if i := slices.IndexFunc(listed.Marks, func(mark logfile.TimeMark) bool { return mark.End >= listed.Floor }); i >= 0 {
		stats.Age = time.Duration(max(0, r.now()-listed.Marks[i].Time))
	}
	return stats
}
