package compression

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"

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
	RandomKeys  int
}

type record struct{ key, value []byte }

// load returns the records in a shuffled order that is always the same.
func (s sources) load(name result.Name) ([]record, error) {
	records, err := map[result.Name]func() ([]record, error){packages: s.packages, objects: s.objects, random: s.random}[name]()
	if err != nil {
		return nil, fmt.Errorf("the set %s: %w", name, err)
	} else if len(records) == 0 {
		return nil, fmt.Errorf("the set %s is empty: it needs `apt-get update`, or -packages", name)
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

// relation is one package's mention of another.
type relation struct {
	Package string `json:"package"`
	Version string `json:"version"`
	Field   string `json:"field"`
	Target  string `json:"target"`
}

var relationFields = []string{"Depends", "Pre-Depends", "Recommends", "Suggests", "Breaks", "Conflicts", "Replaces", "Provides"}

// objects has each relation of the packages as JSON, under the package's name and a number.
func (s sources) objects() (records []record, err error) {
	packages, err := s.packages()
	for _, p := range packages {
		fields := map[string]string{}
		for line := range strings.SplitSeq(string(p.value), "\n") {
			name, text, _ := strings.Cut(line, ": ")
			fields[name] = text
		}
		first := len(records)
		for _, field := range relationFields {
			for target := range strings.FieldsFuncSeq(fields[field], func(r rune) bool { return r == ',' }) {
				var value bytes.Buffer
				encoder := json.NewEncoder(&value)
				encoder.SetEscapeHTML(false) // targets are like "libc6 (>= 2.34)"
				if err := encoder.Encode(relation{string(p.key), fields["Version"], field, strings.TrimSpace(target)}); err != nil {
					return nil, err
				}
				records = append(records, record{fmt.Appendf(nil, "%s/%d", p.key, len(records)-first), bytes.TrimSpace(value.Bytes())})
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
