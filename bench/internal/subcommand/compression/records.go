package compression

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/scatterkv/scatter/bench/internal/result"
)

// The sets of records.
const (
	packages result.Name = "packages"
	objects  result.Name = "json"
	random   result.Name = "random"
)

var setNames = []result.Name{packages, objects, random}

// sources says where the records come from.
type sources struct {
	PackageList string // a file; empty for the output of apt-cache
	JSONDir     string
	RandomKeys  int
}

type record struct{ key, value []byte }

// load returns the records in a shuffled order that is always the same.
func (s sources) load(name result.Name) ([]record, error) {
	records, err := map[result.Name]func() ([]record, error){packages: s.packages, objects: s.objects, random: s.random}[name]()
	if err != nil {
		return nil, fmt.Errorf("the set %s: %w", name, err)
	} else if len(records) == 0 {
		return nil, fmt.Errorf("the set %s is empty: it needs `apt-get update` and the package iso-codes, or -packages and -json", name)
	}
	return shuffled(records, 1), nil
}

// shuffled lays the records out in their new order, so that going through them misses no cache.
func shuffled(records []record, seed uint64) []record {
	records = slices.Clone(records)
	rand.New(rand.NewPCG(seed, 0)).Shuffle(len(records), func(i, j int) { records[i], records[j] = records[j], records[i] })
	data := make([]byte, 0, payload(records))
	for i, r := range records {
		start := len(data)
		data = append(data, r.key...)
		records[i].key = data[start:]
	}
	for i, r := range records {
		start := len(data)
		data = append(data, r.value...)
		records[i].value = data[start:]
	}
	return records
}

func payload(records []record) (size int) {
	for _, r := range records {
		size += len(r.key) + len(r.value)
	}
	return size
}

// packages has the first paragraph of each package, under its name.
func (s sources) packages() (records []record, err error) {
	var list []byte
	if s.PackageList == "" {
		list, err = exec.Command("apt-cache", "dumpavail").Output()
	} else {
		list, err = os.ReadFile(s.PackageList)
	}
	seen := map[string]bool{}
	for paragraph := range bytes.SplitSeq(list, []byte("\n\n")) {
		line, _, _ := bytes.Cut(paragraph, []byte("\n"))
		if name, ok := bytes.CutPrefix(line, []byte("Package: ")); ok && !seen[string(name)] {
			seen[string(name)], records = true, append(records, record{name, paragraph})
		}
	}
	return records, err
}

// objects has each object of iso-codes without its white space, under its standard and number.
func (s sources) objects() (records []record, err error) {
	paths, err := filepath.Glob(filepath.Join(s.JSONDir, "iso_*.json"))
	for _, path := range paths {
		var standards map[string][]json.RawMessage
		if data, err := os.ReadFile(path); err != nil {
			return nil, err
		} else if err := json.Unmarshal(data, &standards); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		for _, standard := range slices.Sorted(maps.Keys(standards)) {
			for i, object := range standards[standard] {
				var value bytes.Buffer
				if err := json.Compact(&value, object); err != nil {
					return nil, err
				}
				records = append(records, record{fmt.Appendf(nil, "%s/%d", standard, i), value.Bytes()})
			}
		}
	}
	return records, err
}

func (s sources) random() ([]record, error) {
	const keySize, valueSize = 16, 100
	data := make([]byte, s.RandomKeys*(keySize+valueSize))
	_, err := rand.NewChaCha8([32]byte{}).Read(data)
	var records []record
	for r := range slices.Chunk(data, keySize+valueSize) {
		records = append(records, record{r[:keySize], r[keySize:]})
	}
	return records, err
}
