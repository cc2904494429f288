package feed

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

func TestTimelineKeepsEachCommitForItsPeriodAndLittleLonger(t *testing.T) {
	const period = 1600 // seconds; the commit at position n is made in second n
	var times timeline
	for n := wal.Position(1); n < 5*period; n++ {
		times = times.advance(n, int64(n)*int64(time.Second), period*time.Second)
		require.LessOrEqual(t, len(times), marksPerPeriod+3)
		if n > 2*period {
			require.LessOrEqual(t, times.horizon(), n-period)
			require.GreaterOrEqual(t, times.horizon(), n-period-period/marksPerPeriod)
		}
	}
}

func TestTimelineOutlastsAClockThatGoesBack(t *testing.T) {
	hour := int64(time.Hour)
	times := timeline{}.advance(1, 10*hour, time.Hour).advance(2, 10*hour, time.Hour).advance(3, 5*hour, time.Hour)
	require.EqualValues(t, 1, times.advance(3, 7*hour, time.Hour).horizon())
	require.EqualValues(t, 3, times.advance(3, 11*hour, time.Hour).horizon())
}

func TestTimelineForgetsCommitsThatWereTakenBack(t *testing.T) {
	times := timeline{{End: 10, Time: 1}, {End: 20, Time: 2}, {End: 30, Time: 3}}
	require.Equal(t, times, times.cutAt(30))
	require.Equal(t, timeline{{End: 10, Time: 1}, {End: 15, Time: 2}}, times.cutAt(15))
	require.Equal(t, timeline{{End: 5, Time: 1}}, times.cutAt(5))
}

func TestAnEpochHoldsUpToWhereTheNextStarts(t *testing.T) {
	a, b := logfile.Epoch{ID: 1, Start: 100}, logfile.Epoch{ID: 2, Start: 200}
	for _, c := range []struct {
		start, horizon wal.Position
		kept           []logfile.Epoch
	}{
		{300, 0, []logfile.Epoch{a, b}},
		{300, 200, []logfile.Epoch{a, b}},
		{300, 201, []logfile.Epoch{b}},
		{200, 0, []logfile.Epoch{a}},
		{150, 0, []logfile.Epoch{a}},
		{100, 0, []logfile.Epoch{a}},
		{50, 0, nil},
	} {
		next := logfile.Epoch{ID: 3, Start: c.start}
		epochs := addEpoch([]logfile.Epoch{a, b}, next, c.horizon)
		require.Equal(t, append(c.kept, next), epochs)
		for i, epoch := range c.kept {
			end := epochs[i+1].Start
			require.NoError(t, checkEpoch(epochs, Version{Epoch: epoch.ID, Position: end}))
			require.ErrorIs(t, checkEpoch(epochs, Version{Epoch: epoch.ID, Position: end + 1}), ErrGone)
		}
		require.ErrorIs(t, checkEpoch(epochs, Version{Epoch: 4, Position: 100}), ErrGone)
	}
}

func TestEpochsAreBounded(t *testing.T) {
	var epochs []logfile.Epoch
	for i := range maxEpochs {
		epochs = append(epochs, logfile.Epoch{Start: wal.Position(i)})
	}
	require.Len(t, addEpoch(epochs, logfile.Epoch{Start: maxEpochs}, 0), maxEpochs)
}
