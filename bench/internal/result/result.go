// Package result is the form in which every subcommand keeps what it measured.
package result

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// A Name identifies a result in its file.
type Name string

// A Measure names one figure, in flags and results.
type Measure string

// Figures holds what one run measured.
type Figures map[Measure]float64

// A Result is one run of a suite, of a workload in service, or of the pairs. It
// is only ever replaced whole, so that its stores can be compared with each other.
type Result struct {
	Date       string                                `json:"date"`
	Machine    string                                `json:"machine"`
	Data       workload.Spec                         `json:"data"`
	WordSource string                                `json:"word_source,omitempty"`
	Repeats    int                                   `json:"repeats"`
	Phase      time.Duration                         `json:"phase_ns"`
	LoadLimit  time.Duration                         `json:"load_limit_ns"`
	Versions   map[stores.Name]string                `json:"versions"`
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
	return Median(r.Samples[m][store]), true
}

// Median needs at least one sample.
func Median(samples []float64) float64 {
	sorted := slices.Sorted(slices.Values(samples))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// Set holds the latest result of each name.
type Set map[Name]*Result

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
	return results, nil
}

// sampleLists are each written on one line.
var sampleLists = regexp.MustCompile(`\[\n[^]]*]`)

// Save replaces the results file.
func (r Set) Save(path string) error {
	text, err := json.MarshalIndent(r, "", "\t")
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
