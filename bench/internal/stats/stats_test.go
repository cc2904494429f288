package stats

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestTurnsAlternate(t *testing.T) {
	var turns []string
	for run, name := range Turns(3, []string{"a", "b"}) {
		turns = append(turns, fmt.Sprint(name, run))
	}
	assert.Equal(t, []string{"a0", "b0", "b1", "a1", "a2", "b2"}, turns)
}

func TestMedian(t *testing.T) {
	assert.Equal(t, 3.0, Median([]float64{9, 1, 3}))
	assert.Equal(t, 3.5, Median([]float64{9, 1, 4, 3}))
}

func TestQuantile(t *testing.T) {
	for _, unit := range []time.Duration{time.Nanosecond, time.Microsecond} {
		var h Histogram
		for d := range time.Duration(10_000) {
			h.Add((d + 1) * unit)
		}
		for _, q := range []float64{0.5, 0.99, 1} {
			assert.InEpsilon(t, q*10_000*float64(unit), float64(h.Quantile(q)), 1.0/64)
		}
	}
}
