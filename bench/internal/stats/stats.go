// Package stats takes turns between contenders, and sums up their samples.
package stats

import (
	"iter"
	"math"
	"slices"
	"time"
)

// Turns yields every contender once in each run, with the run's number. The order is reversed
// from run to run, so that a slow spell of the machine does not fall on one alone.
func Turns[T any](runs int, contenders []T) iter.Seq2[int, T] {
	return func(yield func(int, T) bool) {
		order := slices.Clone(contenders)
		for run := range runs {
			for _, c := range order {
				if !yield(run, c) {
					return
				}
			}
			slices.Reverse(order)
		}
	}
}

// Median needs at least one sample.
func Median(samples []float64) float64 {
	sorted := slices.Sorted(slices.Values(samples))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// A Histogram counts durations by their leading bits as a float32, which makes
// 64 classes for each doubling.
type Histogram struct {
	counts [1 << (31 - histogramShift)]int64
	total  int64
}

const histogramShift = 17

// Add counts one duration.
func (h *Histogram) Add(d time.Duration) {
	h.counts[math.Float32bits(float32(d))>>histogramShift]++
	h.total++
}

// Quantile returns the upper edge of the class that holds the quantile q.
func (h *Histogram) Quantile(q float64) time.Duration {
	class := 0
	for seen := int64(0); float64(seen) < q*float64(h.total); class++ {
		seen += h.counts[class]
	}
	return time.Duration(math.Float32frombits(uint32(class) << histogramShift))
}
