package logfile

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/scatterkv/scatter/internal/disk/envelope"
)

const historySuffix = ".history"

// HistoryName returns the name of the segment's file once it has left the log for the history.
// Under that name nothing takes it for a part of the log.
func (id Identity) HistoryName() string {
	return strings.TrimSuffix(id.Name(), segmentSuffix) + historySuffix
}

// ParseHistoryName is the inverse of Identity.HistoryName.
func ParseHistoryName(name string) (start Position, ok bool) {
	stem, isHistory := strings.CutSuffix(name, historySuffix)
	start, ok = ParseSegmentName(stem + segmentSuffix)
	return start, ok && isHistory
}

// History is what the manifest holds for the change feed. Its lists are oldest first.
type History struct {
	// Floor is where the feed begins. Every record that a writer has appended from there on is in
	// the log or in Segments.
	Floor    Position
	Keep     time.Duration // zero if the store keeps no changes
	Epochs   []Epoch       // empty unless it does
	Marks    []TimeMark    // likewise
	Segments []KeptSegment
}

// Epoch is the commits of one writer, from its Open until the next writer's.
type Epoch struct {
	ID    uint64
	Start Position // the end of the last commit that the writer found
}

// TimeMark says that the commits before End had been made by a time, in Unix nanoseconds.
type TimeMark struct {
	End  Position
	Time int64
}

// KeptSegment is a segment that writers appended to, and that compaction has retired.
type KeptSegment struct {
	Identity
	End          Position // of its records
	Dictionaries uint32   // a bit for each slot that they may name
}

// Clone returns a copy that shares no list.
func (h History) Clone() History {
	h.Epochs, h.Marks, h.Segments = slices.Clone(h.Epochs), slices.Clone(h.Marks), slices.Clone(h.Segments)
	return h
}

// Search returns the index of the first kept segment that starts at or after a position, and
// whether it starts there.
func (h *History) Search(start Position) (int, bool) {
	return slices.BinarySearchFunc(h.Segments, start, func(seg KeptSegment, start Position) int { return cmp.Compare(seg.Start, start) })
}

// The encoded sizes of the items of the lists.
const (
	epochSize       = 16
	timeMarkSize    = 16
	keptSegmentSize = 32
)

// ListsSize returns the bytes that the items of the lists take in the manifest.
func (h *History) ListsSize() int {
	return epochSize*len(h.Epochs) + timeMarkSize*len(h.Marks) + keptSegmentSize*len(h.Segments)
}

func (h *History) append(data []byte) []byte {
	data = envelope.AppendUint64(data, uint64(h.Floor), uint64(h.Keep), uint64(len(h.Epochs)))
	for _, epoch := range h.Epochs {
		data = envelope.AppendUint64(data, epoch.ID, uint64(epoch.Start))
	}
	data = envelope.AppendUint64(data, uint64(len(h.Marks)))
	for _, mark := range h.Marks {
		data = envelope.AppendUint64(data, uint64(mark.End), uint64(mark.Time))
	}
	data = envelope.AppendUint64(data, uint64(len(h.Segments)))
	for _, seg := range h.Segments {
		data = envelope.AppendUint64(data, uint64(seg.Start), seg.Salt, uint64(seg.End), uint64(seg.Dictionaries))
	}
	return data
}

func decodeHistory(body *envelope.Body) (h History, sound bool) {
	h.Floor, h.Keep = Position(body.Uint64()), time.Duration(body.Uint64())
	for range body.Count(epochSize) {
		h.Epochs = append(h.Epochs, Epoch{body.Uint64(), Position(body.Uint64())})
	}
	for range body.Count(timeMarkSize) {
		h.Marks = append(h.Marks, TimeMark{Position(body.Uint64()), int64(body.Uint64())})
	}
	kept := h.Keep > 0
	sound = h.Keep >= 0 && kept == (len(h.Epochs) > 0) && kept == (len(h.Marks) > 0)
	var previousEnd Position
	for range body.Count(keptSegmentSize) {
		id, end, dictionaries := Identity{Position(body.Uint64()), body.Uint64()}, Position(body.Uint64()), body.Uint64()
		sound = sound && previousEnd <= id.Start && id.Start < end && end-id.Start > HeaderSize && dictionaries>>32 == 0
		h.Segments, previousEnd = append(h.Segments, KeptSegment{id, end, uint32(dictionaries)}), end
	}
	return h, sound
}
