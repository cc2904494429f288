package space

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

const size = 100 * block

// logOf returns segments of one size, with so many percent live and tombstones. The position
// of each is its number times that size.
func logOf(percents ...[2]int64) (list []segment) {
	for i, p := range percents {
		records := wal.Span{Start: wal.Position(i) * size, End: wal.Position(i+1) * size}
		list = append(list, segment{SegmentStats: catalog.SegmentStats{Records: records, Live: p[0] * size / 100, Tombstones: p[1] * size / 100}})
	}
	return list
}

func numbers(victims []wal.Position) (list []int) {
	for _, at := range victims {
		list = append(list, int(at/size))
	}
	return list
}

func TestOnlyVictimsThatFitAreChosen(t *testing.T) {
	log := logOf([2]int64{90}, [2]int64{30}, [2]int64{10}, [2]int64{40})
	require.Equal(t, []int{2, 1}, numbers(chooseVictims(log, nil, size/2, size)))
	require.Equal(t, []int{1}, numbers(chooseVictims(log, map[wal.Position]bool{2 * size: true}, size/2, size)))
	require.Empty(t, chooseVictims(log, nil, size/20, size))
}

func TestTombstonesAreAGainOnlyOnceNothingBeforeThemIsDead(t *testing.T) {
	require.Equal(t, []int{0}, numbers(chooseVictims(logOf([2]int64{99}, [2]int64{0, 100}), nil, size, size)))
	require.Equal(t, []int{1}, numbers(chooseVictims(logOf([2]int64{100}, [2]int64{0, 100}), nil, size, size)))
}

func TestTheUnusedEndOfAFileIsAGain(t *testing.T) {
	log := logOf([2]int64{100}, [2]int64{100})
	require.Empty(t, chooseVictims(log, nil, size, size))
	log[0].slack = block
	require.Equal(t, []int{0}, numbers(chooseVictims(log, nil, size, size)))
}

func TestCheapRoundsMakeRoomForDearOnes(t *testing.T) {
	require.True(t, canCompact(logOf([2]int64{100}, [2]int64{10}, [2]int64{50}), size/10))
	require.False(t, canCompact(logOf([2]int64{100}, [2]int64{20}, [2]int64{50}), size/10))

	large := logOf([2]int64{100})
	require.False(t, canCompact(large, 0))
	large[0].alone = true
	require.True(t, canCompact(large, 0))
}
