package wal

import (
	"errors"
	"io/fs"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

// History keeps the files of retired segments for the change feed. The manifest lists them, and
// they are no part of the log. Anyone may call it at any time.
type History struct {
	log    *Log
	listed atomic.Pointer[logfile.History]
	bytes  atomic.Int64

	mu       sync.Mutex
	resident []*segment // the kept segments of a log in memory, whose mappings are their only copy
}

// Listed returns what the manifest says, which must not be changed. It has any kept segment that
// an earlier call of Log.Segments lacked.
func (h *History) Listed() *logfile.History { return h.listed.Load() }

// Bytes returns the size of the kept segments.
func (h *History) Bytes() int64 { return h.bytes.Load() }

func (h *History) publish(listed logfile.History) {
	var bytes int64
	for _, seg := range listed.Segments {
		bytes += int64(seg.End - seg.Start)
	}
	h.listed.Store(&listed)
	h.bytes.Store(bytes)
}

// Update replaces the manifest after change has been given a copy of its history.
func (h *History) Update(change func(*logfile.History)) error {
	return h.log.manifest.update(func(m *logfile.Manifest) bool {
		change(&m.History)
		return true
	})
}

// Drop deletes the kept segments that end at or before a position. The files go first, since on
// a full disk the manifest needs their space. So a listed file may be missing.
func (h *History) Drop(before Position) error {
	isDropped := func(seg logfile.KeptSegment) bool { return seg.End <= before }
	dir := h.log.config.Dir
	var last Position
	for _, seg := range h.Listed().Segments {
		if !isDropped(seg) {
			break
		} else if err := errors.Join(dir.Remove(seg.Name()), dir.Remove(seg.HistoryName())); err != nil {
			return err
		}
		last = seg.End
	}
	if last == 0 {
		return nil
	}
	before = last // one that compaction adds meanwhile still has its file
	err := h.Update(func(listed *logfile.History) {
		listed.Floor, listed.Segments = max(listed.Floor, last), slices.DeleteFunc(listed.Segments, isDropped)
	})
	if err != nil {
		return err
	}
	return h.unmapResident(before)
}

func (h *History) keeps(start Position) bool {
	_, found := h.Listed().Search(start)
	return found
}

// dispose deletes the file of a segment that has left the log, or renames it if it is kept.
func (h *History) dispose(start Position) error {
	dir, id := h.log.config.Dir, logfile.Identity{Start: start}
	if !h.keeps(start) {
		return dir.Remove(id.Name())
	} else if err := dir.FS.Rename(dir.Join(id.Name()), dir.Join(id.HistoryName())); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// unmap is for a segment that has left the log, and that no view holds.
func (h *History) unmap(seg *segment) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.log.config.InMemory && h.keeps(seg.Start) {
		h.resident = append(h.resident, seg)
		return nil
	}
	return seg.unmap()
}

func (h *History) unmapResident(before Position) (err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.resident = slices.DeleteFunc(h.resident, func(seg *segment) bool {
		if seg.ending().End <= before {
			err = errors.Join(err, seg.unmap())
		}
		return seg.mapping == nil
	})
	return err
}

// Keep has Commit add to the history the victims with commits after a position. Their values
// may be compressed with the dictionaries.
func (c *Compaction) Keep(after Position, dictionaries uint32) {
	c.keepAfter, c.dictionaries = after, dictionaries
}

// retireInto adds a victim to the history, or raises the floor past it.
func (c *Compaction) retireInto(h *logfile.History, victim *segment) {
	end := victim.ending().End
	switch {
	case victim.Survivors || end == victim.Start+headerSize:
	case c.keepAfter != 0 && end > max(c.keepAfter, h.Floor):
		i, _ := h.Search(victim.Start)
		h.Segments = slices.Insert(h.Segments, i, logfile.KeptSegment{Identity: victim.Identity, End: end, Dictionaries: c.dictionaries})
	default:
		h.Floor = max(h.Floor, end)
	}
}
