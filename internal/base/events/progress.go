package events

import "log/slog"

// The messages of long work that reads the log. Each is logged before the work and as it goes
// on, with the attributes DoneBytes and TotalBytes.
const (
	Rebuilding      = "rebuilding the index"
	Replaying       = "replaying the log"
	BuildingOrder   = "building the order"
	ReadingOldIndex = "reading the index of an earlier format"
	Converting      = "converting the index of format 1"
)

// The attributes of those messages.
const (
	DoneBytes  = "done_bytes"
	TotalBytes = "total_bytes"
)

// The messages of a writer that has opened a store of an earlier format.
const (
	Converted   = "converted the store to format 3, which earlier releases cannot open"
	WillConvert = "the next write will convert the store to format 3, which earlier releases cannot open"
)

const (
	longWork = 1 << 20 // bytes; shorter work is not worth a line
	maxLines = 20      // for one piece of work
)

// Progress reports on one piece of work. It is for one goroutine.
type Progress struct {
	log                   *Log
	message               string
	done, reported, total int64
}

// Begin announces work on so many bytes, if they are many or it is a conversion, which happens
// only once. The Log may be nil.
func (l *Log) Begin(message string, total int64) *Progress {
	p := &Progress{message: message, total: total}
	if l != nil && (total >= longWork || message == Converting) {
		p.log = l
		p.report()
	}
	return p
}

// Advance counts bytes as done.
func (p *Progress) Advance(bytes int64) {
	p.done += bytes
	if p.log != nil && p.done-p.reported > max(longWork, p.total/maxLines) {
		p.report()
	}
}

func (p *Progress) report() {
	p.reported = p.done
	p.log.Note(slog.LevelInfo, p.message, slog.Int64(DoneBytes, p.done), slog.Int64(TotalBytes, p.total))
}
