package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/stores"
)

// A setting is what all runs have in common.
type setting struct {
	Machine      string
	Keys, Rounds int
	Time         time.Duration
}

// figures describe one run.
type figures struct {
	// The innocent client's calls, and the time for all, the 99.9th percentile and the longest.
	Calls             int64
	Took, Tail, Pause time.Duration

	Steps         int   // of the second client
	Sent, Written int64 // bytes: by that client, and to the disk for both

	// An aimed lookup over a usual one: once the attack is in place, and for good.
	FirstCost, LastCost       float64 `json:",omitempty"`
	Alarms, Reseeds, Rehashes int64   `json:",omitempty"`
}

func (f figures) rate() float64 { return float64(f.Calls) / f.Took.Seconds() }

// A pair is a run of an attack and one of its control.
type pair struct {
	Attack           string
	Store            stores.Name
	Hostile, Control figures
}

func (p pair) throughput() float64     { return p.Hostile.rate() / p.Control.rate() }
func (p pair) tail() float64           { return float64(p.Hostile.Tail) / float64(p.Control.Tail) }
func (p pair) written() float64        { return float64(p.Hostile.Written) / float64(p.Hostile.Sent) }
func (p pair) controlWritten() float64 { return float64(p.Control.Written) / float64(p.Control.Sent) }
func (p pair) firstCost() float64      { return p.Hostile.FirstCost }
func (p pair) lastCost() float64       { return p.Hostile.LastCost }

// results are kept as lines of JSON: the setting, and then the pairs.
type results struct {
	setting
	pairs []pair
}

func (r results) save(path string) error {
	var text bytes.Buffer
	lines := json.NewEncoder(&text)
	err := lines.Encode(r.setting)
	for i := 0; err == nil && i < len(r.pairs); i++ {
		err = lines.Encode(r.pairs[i])
	}
	if err != nil {
		return err
	}
	return os.WriteFile(path, text.Bytes(), 0o644)
}

func loadResults(path string) (r results, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return r, err
	}
	lines := json.NewDecoder(bytes.NewReader(text))
	lines.DisallowUnknownFields()
	for err = lines.Decode(&r.setting); err == nil && lines.More(); {
		var p pair
		err = lines.Decode(&p)
		r.pairs = append(r.pairs, p)
	}
	if err != nil {
		return results{}, fmt.Errorf("%s: %w", path, err)
	}
	return r, nil
}

// A cell is the rounds of one attack on one store.
type cell []pair

func (r results) cell(a attack, store stores.Name) (c cell) {
	for _, p := range r.pairs {
		if p.Attack == a.name && p.Store == store {
			c = append(c, p)
		}
	}
	return c
}

func (c cell) median(of func(pair) float64) float64 {
	var values []float64
	for _, p := range c {
		values = append(values, of(p))
	}
	return median(values)
}

func median(values []float64) float64 {
	slices.Sort(values)
	return (values[len(values)/2] + values[(len(values)-1)/2]) / 2
}
