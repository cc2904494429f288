package compaction

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// recordingThrottle sleeps on paper.
func recordingThrottle(during func()) (*Throttle, *[]time.Duration) {
	var waits []time.Duration
	return &Throttle{sleep: func(d time.Duration) time.Duration {
		waits = append(waits, d)
		during()
		return d
	}}, &waits
}

func TestWritersWaitInProportionToTheirBytesAndInSlices(t *testing.T) {
	for _, size := range []int64{100, 8 << 20} {
		p, waits := recordingThrottle(func() {})
		p.Admit(size)
		require.Empty(t, *waits, "without pressure")
		p.SetPressure(0.5)
		for written := int64(0); written < 64<<20; written += size {
			p.Admit(size)
		}
		_, total := p.Stalls()
		require.InEpsilon(t, (64<<10)*priceOf(0.5), int64(total), 0.01, "writes of %d bytes", size)
		for _, d := range *waits {
			require.LessOrEqual(t, d, slice)
		}
	}
}

func TestSmallWriterDoesNotPayForALargeOne(t *testing.T) {
	var p *Throttle
	p, _ = recordingThrottle(func() {
		before, _ := p.Stalls()
		p.Admit(1)
		after, _ := p.Stalls()
		require.Equal(t, before, after)
	})
	p.SetPressure(0.5)
	p.Admit(8 << 20)
}

func TestWaitEndsWithThePressure(t *testing.T) {
	var p *Throttle
	p, waits := recordingThrottle(func() { p.SetPressure(0) })
	p.SetPressure(1000)
	p.Admit(1 << 30)
	require.Len(t, *waits, 1)
}

func TestPriceRisesSmoothlyAndNeverStopsAWriter(t *testing.T) {
	for pressure := 0.01; pressure < 3; pressure += 0.01 {
		before, after := priceOf(pressure), priceOf(pressure+0.01)
		require.True(t, before <= after && after < before+before/10, "from %d to %d", before, after)
	}
	require.GreaterOrEqual(t, bytesFor(slice, priceOf(1e9)), int64(900))
}
