// Package result is the form in which every subcommand keeps what it measured.
package result

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// A Name identifies a result in its file.
type Name string

// A Measure names one figure, in flags and results.
type Measure string

// Figures holds what one run measured.
type Figures map[Measure]float64

// A Result has a sample from each run, by measure and contender. Most contenders are stores.
// It is only ever replaced whole, so that they can be compared with each other.
type Result struct {
	Date       string                                `json:"date"`
	Machine    string                                `json:"machine"`
	Data       workload.Spec                         `json:"data"`
	WordSource string                                `json:"word_source,omitempty"`
	Repeats    int                                   `json:"repeats"`
	Phase      time.Duration                         `json:"phase_ns"`
	LoadLimit  time.Duration                         `json:"load_limit_ns"`
	Versions   map[stores.Name]string                `json:"versions,omitempty"`
	Samples    map[Measure]map[stores.Name][]float64 `json:"samples"`
}

// New begins a run, today, of stores that are made under scratch.
func New(scratch string, data workload.Spec, repeats int) *Result {
	return &Result{
		Date: time.Now().UTC().Format(time.DateOnly), Machine: machine.Describe(scratch), Data: data, Repeats: repeats,
		Versions: map[stores.Name]string{}, Samples: map[Measure]map[stores.Name][]float64{},
	}
}

// Add takes one turn's figures.
func (r *Result) Add(store stores.Name, figures Figures) {
	kind, _ := stores.Lookup(store)
	r.Versions[store] = kind.Version()
	for m, value := range figures {
		if r.Samples[m] == nil {
			r.Samples[m] = map[stores.Name][]float64{}
		}
		r.Samples[m][store] = append(r.Samples[m][store], value)
	}
}

// Median reports false if the measure was not taken, or r is nil.
func (r *Result) Median(m Measure, store stores.Name) (float64, bool) {
	if r == nil || len(r.Samples[m][store]) == 0 {
		return 0, false
	}
	return stats.Median(r.Samples[m][store]), true
}

// Runs returns the figures of each of a contender's turns. r may be nil.
func (r *Result) Runs(store stores.Name) (runs []Figures) {
	if r == nil {
		return nil
	}
	for m, samples := range r.Samples {
		for run, value := range samples[store] {
			if run == len(runs) {
				runs = append(runs, Figures{})
			}
			runs[run][m] = value
		}
	}
	return runs
}

// A Set holds the latest result of each name.
type Set map[Name]*Result

// Conditions are what results were taken under. Where they differ, all are named.
type Conditions struct{ Runs, Keys, Date, Machine string }

// Conditions returns those of every result in the set.
func (s Set) Conditions() Conditions {
	distinct := func(between string, of func(*Result) string) string {
		seen := map[string]bool{}
		for _, r := range s {
			seen[of(r)] = true
		}
		return strings.Join(slices.Sorted(maps.Keys(seen)), between)
	}
	return Conditions{
		Runs:    distinct(" or ", func(r *Result) string { return strconv.Itoa(r.Repeats) }),
		Keys:    distinct(" or ", func(r *Result) string { return docpage.Count(r.Data.Keys) }),
		Date:    distinct(" and ", func(r *Result) string { return r.Date }),
		Machine: distinct("; and on ", func(r *Result) string { return r.Machine }),
	}
}

// Load reads a results file. A missing one is empty.
func Load(path string) (Set, error) {
	results := Set{}
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return results, nil
	}
	if err == nil {
		// Saving would drop what is not known here, so another program's file is refused.
		decoder := json.NewDecoder(bytes.NewReader(text))
		decoder.DisallowUnknownFields()
		if err = decoder.Decode(&results); err == nil && decoder.More() {
			err = errors.New("more than one JSON value")
		}
	}
	if err == nil && results == nil {
		err = errors.New("not a JSON object")
	}
	if err != nil {
		return nil, fmt.Errorf("read results from %s: %w", path, err)
	}
	maps.DeleteFunc(results, func(_ Name, r *Result) bool { return r == nil })
	return results, nil
}

// sampleLists are each written on one line.
var sampleLists = regexp.MustCompile(`\[\n[^]]*]`)

// Save replaces the results file.
func (s Set) Save(path string) error {
	text, err := json.MarshalIndent(s, "", "\t")
	if err != nil {
		return err
	}
	text = append(sampleLists.ReplaceAllFunc(text, func(list []byte) []byte { return bytes.Join(bytes.Fields(list), nil) }), '\n')
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	if err := os.WriteFile(path+".new", text, 0o644); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
