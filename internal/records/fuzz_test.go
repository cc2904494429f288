package records

import "testing"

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
func FuzzMDB(f *testing.F)    { fuzzReader(f, MDB, lmdbPrint+" a\\\n \\0a\nDATA=END\n") }
func FuzzDB(f *testing.F)     { fuzzReader(f, DB, bdbPrint+" a\\\\\n \\0a\nDATA=END\n", twoDBs) }
func FuzzGDBM(f *testing.F)   { fuzzReader(f, GDBM, "#:len=0\n#\n#:len=0\n#:count=1\n") }
func FuzzCDB(f *testing.F)    { fuzzReader(f, CDB, "+0,0:->\n\n") }
func FuzzDetect(f *testing.F) { fuzzReader(f, "") }
