package compaction

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestCompactionWaitsOnlyForAStormOfDeletes(t *testing.T) {
	// A look is at a log whose sizes are in segments, some tenths of a period after the last.
	type look struct {
		tenths                 time.Duration
		live, garbage, expired int64
		waits                  bool
	}
	for name, looks := range map[string][]look{
		"until it ends":           {{5, 500, 160, 0, true}, {9, 300, 400, 0, true}, {5, 300, 400, 0, true}, {6, 300, 400, 0, false}},
		"not for overwrites":      {{1, 640, 100, 0, false}, {1, 639, 260, 0, false}},
		"not for a slow decline":  {{6, 634, 200, 0, false}, {6, 628, 210, 0, false}, {6, 622, 220, 0, false}},
		"not while the log grows": {{1, 500, 400, 0, true}, {1, 400, 510, 0, false}},
		"not for expiry":          {{1, 300, 340, 340, false}},
	} {
		var e deleteBurst
		clock := time.Unix(now, 0)
		for i, l := range append([]look{{live: 640}}, looks...) {
			clock = clock.Add(l.tenths * time.Second / 10)
			o := &logStats{live: l.live * segment, garbage: l.garbage * segment, expired: l.expired * segment}
			require.Equal(t, l.waits, e.ceiling(policy, o, clock, time.Second) > 0, "%s, look %d", name, i)
		}
	}
}
