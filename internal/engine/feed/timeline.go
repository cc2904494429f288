package feed

import (
	"math"
	"slices"
	"time"

	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

// timeline says roughly when the commits were made, since records carry no time. Those before
// its first mark are old enough to go. Its methods return a new one.
type timeline []logfile.TimeMark

// marksPerPeriod bounds the marks. A commit is kept for up to one such share too long.
const marksPerPeriod = 16

// horizon returns the position before which the commits are old enough to go.
func (t timeline) horizon() wal.Position {
	if len(t) == 0 {
		return math.MaxInt64
	}
	return t[0].End
}

// advance notes that the log has reached a position, and moves the horizon past what is older
// than the period.
func (t timeline) advance(end wal.Position, now int64, period time.Duration) timeline {
	grain := int64(max(period/marksPerPeriod, time.Second))
	if n := len(t); n == 0 || end > t[n-1].End {
		if n > 1 && t[n-1].Time/grain == now/grain {
			t = t[:n-1]
		}
		t = append(slices.Clip(t), logfile.TimeMark{End: end, Time: now})
	}
	for len(t) > 1 && now-t[1].Time >= int64(period) {
		t = t[1:]
	}
	return t
}

// cutAt forgets the commits after a position, which a power cut has taken back.
func (t timeline) cutAt(end wal.Position) timeline {
	past := slices.IndexFunc(t, func(mark logfile.TimeMark) bool { return mark.End > end })
	if past < 0 {
		return t
	}
	return append(slices.Clone(t[:past]), logfile.TimeMark{End: end, Time: t[past].Time})
}
