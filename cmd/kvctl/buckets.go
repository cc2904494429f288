package main

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/index/hash"
	"github.com/scatterkv/scatter/kv"
)

// bucketsReport compares the spread of a store's keys with random placement.
type bucketsReport struct {
	Hash    hashing.Function `json:"hash"`
	Keys    int64            `json:"keys"`
	Buckets int64            `json:"buckets"`
	// LongestChains has the key counts of the fullest buckets, the largest first.
	LongestChains []int `json:"longest_chains"`
	// ChanceLimit is the count that random placement exceeds in one store of a thousand.
	ChanceLimit int            `json:"chance_limit"`
	Histogram   []occupancyRow `json:"histogram"`
}

// occupancyRow counts the buckets that hold from MinKeys to MaxKeys keys.
type occupancyRow struct {
	MinKeys int     `json:"min_keys"`
	MaxKeys int     `json:"max_keys"`
	Buckets int64   `json:"buckets"`
	Chance  float64 `json:"chance"`
}

func newBucketsCommand() *cobra.Command {
	var asJSON bool
	cmd := storeVerb(&cobra.Command{
		Use:   "buckets DIR",
		Short: "Show how full the buckets are, beside what chance predicts",
		Long: fmt.Sprintf(`Show how many buckets hold how many keys, beside what random placement predicts,
and the longest chains. A bucket is a page of %d slots; overflow pages take any
keys beyond that. The latest changes are counted too, by merging them into a
temporary copy of the table.`, hash.SlotsPerPage),
		Example: "  kvctl buckets ./store",
	})
	addJSONFlag(cmd, &asJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return readStore(cmd, args[0], func(db *kv.DB) error {
			bar := startProgress(cmd, "reading the index", unknownTotal)
			lengths, err := db.ChainLengths(cmd.Context())
			bar.stop()
			if err != nil {
				return err
			}
			return printReport(cmd, asJSON, newBucketsReport(db.Stats().Hash, lengths))
		})
	}
	return cmd
}

func newBucketsReport(function hashing.Function, lengths map[int]int64) bucketsReport {
	const listed = 5
	r := bucketsReport{Hash: function}
	sorted := slices.Sorted(maps.Keys(lengths))
	for _, length := range slices.Backward(sorted) {
		r.Keys += int64(length) * lengths[length]
		r.Buckets += lengths[length]
		for range min(lengths[length], int64(listed-len(r.LongestChains))) {
			r.LongestChains = append(r.LongestChains, length)
		}
	}
	_, r.ChanceLimit = r.likelyLengths(0.001)
	r.Histogram = r.rows(sorted[0], sorted[len(sorted)-1])
	for i := range r.Histogram {
		row := &r.Histogram[i]
		for length := row.MinKeys; length <= row.MaxKeys; length++ {
			row.Buckets += lengths[length]
			row.Chance += r.expectedBuckets(length)
		}
	}
	return r
}

// rows divides the likely lengths evenly, and adds a row for any outliers on each side.
func (r bucketsReport) rows(shortest, longest int) (rows []occupancyRow) {
	const evenRows = 16
	from, to := r.likelyLengths(0.1)
	if shortest < from {
		rows = append(rows, occupancyRow{MinKeys: shortest, MaxKeys: from - 1})
	}
	for width := (to-from)/evenRows + 1; from <= to; from += width {
		rows = append(rows, occupancyRow{MinKeys: from, MaxKeys: from + width - 1})
	}
	if longest >= from {
		rows = append(rows, occupancyRow{MinKeys: from, MaxKeys: longest})
	}
	return rows
}

// expectedBuckets is the number of buckets with exactly length keys, by the binomial law.
func (r bucketsReport) expectedBuckets(length int) float64 {
	n, m, k := float64(r.Keys), float64(r.Buckets), float64(length)
	if k > n || m == 1 && k < n {
		return 0
	} else if m == 1 {
		return 1
	}
	all, _ := math.Lgamma(n + 1)
	inside, _ := math.Lgamma(k + 1)
	outside, _ := math.Lgamma(n - k + 1)
	return m * math.Exp(all-inside-outside-k*math.Log(m)+(n-k)*math.Log1p(-1/m))
}

// likelyLengths returns the range outside which at most rare buckets are expected on each side.
func (r bucketsReport) likelyLengths(rare float64) (from, to int) {
	for below := r.expectedBuckets(0); below <= rare; below += r.expectedBuckets(from) {
		from++
	}
	to = 4*int(r.Keys/r.Buckets) + 50 // far into the upper tail
	for above := r.expectedBuckets(to); above <= rare; above += r.expectedBuckets(to) {
		to--
	}
	return from, to
}

func (r bucketsReport) describe(line lineWriter) {
	const barWidth = 40
	line("%s in %s, hashed with %s\n", count(r.Keys, "key"), count(r.Buckets, "bucket"), r.Hash)
	var tallest int64
	for _, row := range r.Histogram {
		tallest = max(tallest, row.Buckets)
	}
	line("keys\tbuckets\tby chance\t")
	for _, row := range r.Histogram {
		keys := fmt.Sprint(row.MinKeys)
		if row.MaxKeys > row.MinKeys {
			keys += fmt.Sprint("-", row.MaxKeys)
		}
		bar := strings.Repeat("█", int((row.Buckets*barWidth+tallest-1)/tallest))
		line("%s\t%7d\t%9.1f\t%s", keys, row.Buckets, row.Chance, bar)
	}
	line("\nLongest chains: %s keys. Chance rarely goes past %d.",
		strings.Trim(strings.ReplaceAll(fmt.Sprint(r.LongestChains), " ", ", "), "[]"), r.ChanceLimit)
	if r.LongestChains[0] > r.ChanceLimit {
		line("The keys are spread worse than by chance: see kvctl rehash --help.")
	}
}
