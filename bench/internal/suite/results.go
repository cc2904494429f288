package suite

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/trial"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// A Result is one run of one suite. It is only ever replaced whole, so that
// its stores can be compared with each other.
type Result struct {
	Date       string                                      `json:"date"`
	Machine    string                                      `json:"machine"`
	Data       workload.Spec                               `json:"data"`
	WordSource string                                      `json:"word_source,omitempty"`
	Repeats    int                                         `json:"repeats"`
	Phase      time.Duration                               `json:"phase_ns"`
	LoadLimit  time.Duration                               `json:"load_limit_ns"`
	Versions   map[stores.Name]string                      `json:"versions"`
	Samples    map[trial.Measure]map[stores.Name][]float64 `json:"samples"`
}

func (r *Result) add(store stores.Name, figures trial.Figures) {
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
func (r *Result) Median(m trial.Measure, store stores.Name) (float64, bool) {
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

// Results holds the latest result of each suite.
type Results map[Name]*Result

// Load reads a results file. A missing one is empty.
func Load(path string) (Results, error) {
	results := Results{}
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return results, nil
	}
	if err == nil {
		err = json.Unmarshal(text, &results)
	}
	if err == nil && results == nil {
		err = errors.New("not a JSON object")
	}
	if err != nil {
		return nil, fmt.Errorf("read results from %s: %w", path, err)
	}
	return results, nil
}

// Save replaces the results file.
func (r Results) Save(path string) error {
	text, err := json.MarshalIndent(r, "", "\t")
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	if err := os.WriteFile(path+".new", text, 0o644); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
