package catalog

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/wal"
)

// Compaction runs beside the reaper, and may put a survivor where the sweep has already been.
func TestRangeKeepsARecordAddedBehindTheReaper(t *testing.T) {
	const now, later = 10, 20
	var ranges ExpiryRanges
	ranges.note(&wal.Record{Position: 100, Size: 50, Expires: now})
	ranges.note(&wal.Record{Position: 900, Size: 50, Expires: now})
	begun, _ := ranges.Begin(0, math.MaxInt64, now)
	ranges.note(&wal.Record{Position: 500, Size: 50, Expires: later})
	ranges.Settle(begun, ExpiryRange{From: begun.To, Due: math.MaxInt64})

	left, found := ranges.Begin(0, math.MaxInt64, later)
	require.True(t, found)
	require.EqualValues(t, 500, left.From)
}
