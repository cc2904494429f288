package records

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// fuzzReader requires that any input is either refused, or gives records that
// can be written and read again.
func fuzzReader(f *testing.F, format Format, seeds ...string) {
	for _, written := range Formats() {
		if format == written || format == "" {
			file := writeAll(f, pairs("key", "value", "=é", "a,\"b\"\r\n"), WriteOptions{Format: written})
			f.Add(file)
			f.Add(gzipped(file))
		}
	}
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		recs, summary, err := readAll(input, ReadOptions{Format: format, maxValue: 1 << 20})
		if !slices.Contains(Formats(), summary.Format) {
			summary.Format = JSONL
		}
		if err == nil {
			requireRoundTrip(t, recs, WriteOptions{Format: summary.Format})
		}
	})
}

func FuzzLines(f *testing.F) { fuzzReader(f, Lines, "\xff\xfea\x00\r\x00") }
func FuzzCSV(f *testing.F)   { fuzzReader(f, CSV, "sep=;\nTitle\n\nkey;value\n'=a;\"1\"\r\n") }
func FuzzTSV(f *testing.F)   { fuzzReader(f, TSV, "a\t\nb\t\"1\"\tc\n") }
func FuzzJSONL(f *testing.F) {
	fuzzReader(f, JSONL, `{"key_base64":"/w==","value":[{"a":"\ud83d\ude00"}],"x":null}`)
}
func FuzzMDB(f *testing.F)  { fuzzReader(f, MDB, lmdbPrint+" a\\\n \\0a\nDATA=END\n") }
func FuzzDB(f *testing.F)   { fuzzReader(f, DB, bdbPrint+" a\\\\\n \\0a\nDATA=END\n", twoDBs) }
func FuzzGDBM(f *testing.F) { fuzzReader(f, GDBM, "#:len=0\n#\n#:len=0\n#:count=1\n") }
func FuzzCDB(f *testing.F)  { fuzzReader(f, CDB, "+0,0:->\n\n") }
func FuzzDetect(f *testing.F) {
	fuzzReader(f, "", "A=1\nB='2'", `{"a":[1]}`, "[1,2]\n[3,4]", "a|1\n# b")
}

func FuzzEnv(f *testing.F) { fuzzReader(f, Env, "export A = \"\\n$B\n\" # c\nB='1'\nC=a #b") }
func FuzzProperties(f *testing.F) {
	fuzzReader(f, Properties, "!c\na\\ b : \\ud83d\\ude00\\\n  \\t\\\\\n")
}

// FuzzJSONAgainstUnmarshal requires that an object is read if and only if encoding/json
// takes it, and with the same names.
func FuzzJSONAgainstUnmarshal(f *testing.F) {
	f.Add("\"a\\\"\": [1, {\"b\": \"]\"}],\r\n\"c\":-1e3,\"d\":null}")
	f.Fuzz(func(t *testing.T, rest string) {
		input := "{" + rest
		recs, _, err := readAll(input, ReadOptions{Format: JSON})
		var want map[string]json.RawMessage
		wantErr := json.Unmarshal([]byte(input), &want)
		if !isText([]byte(input)) || strings.Contains(strings.ToLower(input), `\ud`) {
			return // Unmarshal mends broken characters, and Read refuses them
		}
		require.Equal(t, wantErr == nil, err == nil, "%v, %v", wantErr, err)
		if err == nil {
			names := map[string]bool{}
			for _, rec := range recs {
				require.Contains(t, want, string(rec.Key))
				names[string(rec.Key)] = true
			}
			require.Len(t, names, len(want))
		}
	})
}

// FuzzTableOptions requires that no mix of options panics, and that a whole row is a piece of the input.
func FuzzTableOptions(f *testing.F) {
	f.Add("# c\nT,\n,\nid,n\n1,a\n", "1", "", "", false)
	f.Add("w\na\n", "w", "", "#", true)
	f.Fuzz(func(t *testing.T, input, key, value, comment string, whole bool) {
		for _, format := range []Format{"", CSV} {
			opts := ReadOptions{Format: format, Key: key, Value: value, Comment: comment, Whole: whole, Raw: true}
			for _, mode := range []struct{ header, noHeader bool }{{}, {header: true}, {noHeader: true}} {
				opts.Header, opts.NoHeader = mode.header, mode.noHeader
				opts.Escapes = len(input)%2 == 1
				if recs, summary, err := readAll(input, opts); err == nil && whole && summary.Format.isTable() && isText([]byte(input)) {
					for _, rec := range recs {
						require.Contains(t, input, string(rec.Value))
					}
				}
			}
		}
	})
}
