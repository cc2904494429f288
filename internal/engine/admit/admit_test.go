package admit

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// recordingPacer sleeps on paper.
func recordingPacer(during func()) (*Throttle, *[]time.Duration) {
	var waits []time.Duration
	return &Throttle{sleep: func(d time.Duration) time.Duration {
		waits = append(waits, d)
		during()
		return d
	}}, &waits
}

func TestWritersWaitInProportionToTheirBytesAndInSlices(t *testing.T) {
	for _, size := range []int64{100, 8 << 20} {
		p, waits := recordingPacer(func() {})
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
	p, _ = recordingPacer(func() {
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
	p, waits := recordingPacer(func() { p.SetPressure(0) })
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

func leaseOn(ls *Leases, key string) *Contender {
	c := &Contender{Leases: ls}
	for c.Lease() == nil {
		c.Lost(&ReadSet{Keys: map[string]bool{key: true}}, time.Hour)
	}
	return c
}

func TestOnlyOverlappingLeasesWaitForEachOther(t *testing.T) {
	var ls Leases
	first, unrelated := leaseOn(&ls, "a"), leaseOn(&ls, "b")
	require.Empty(t, ls.Before(first.Lease()), "the oldest waits for nobody")
	require.Len(t, ls.Before(nil), 2)

	granted := make(chan *Contender, 1)
	go func() { granted <- leaseOn(&ls, "a") }()
	require.Never(t, func() bool { return len(granted) > 0 }, 20*time.Millisecond, time.Millisecond)
	first.Withdraw()
	(<-granted).Withdraw()
	unrelated.Withdraw()
	require.Empty(t, ls.Before(nil))
}
