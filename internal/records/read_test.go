package records

import (
	"errors"
	"io"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	bdbPrint  = "VERSION=3\nformat=print\ntype=hash\nHEADER=END\n"
	lmdbPrint = "VERSION=3\nformat=print\ntype=btree\nmapsize=1048576\nHEADER=END\n"
	twoDBs    = "VERSION=3\ndatabase=one\nduplicates=1\nHEADER=END\n 61\n 31\nDATA=END\n" +
		"VERSION=3\ndatabase=two\nHEADER=END\n 62\n 32\nDATA=END\n"
)

func TestFilesAsPeopleSaveThem(t *testing.T) {
	replace := func(old, new string) func(string) string {
		return func(s string) string { return strings.ReplaceAll(s, old, new) }
	}
	encode := func(e encoding.Encoding) func(string) string {
		return func(s string) string {
			encoded, err := e.NewEncoder().String(s)
			require.NoError(t, err)
			return encoded
		}
	}
	savings := map[string]func(string) string{
		"clean":           func(s string) string { return s },
		"bom":             encode(unicode.UTF8BOM),
		"utf-16le":        encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"utf-16be":        encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"unmarked utf-16": encode(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"utf-32":          encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"crlf":            replace("\n", "\r\n"),
		"cr":              replace("\n", "\r"),
		"no last newline": func(s string) string { return strings.TrimSuffix(s, "\n") },
		"blank lines":     func(s string) string { return "\n" + s + "\n\n" },
		"gzip":            gzipped,
	}
	for _, format := range []Format{Lines, CSV, TSV, JSONL, MDB, DB, GDBM} {
		want := pairs("café", "007", "😀 smile", "two\nlines", "date", "01/02/2024")
		if format == Lines {
			want = pairs("café", "", "😀 smile", "", "date", "")
		}
		clean := writeAll(t, want, WriteOptions{Format: format})
		for name, save := range savings {
			got, summary, err := readAll(save(clean), ReadOptions{})
			require.NoError(t, err, "%s, %s", format, name)
			require.Equal(t, want, got, "%s, %s", format, name)
			require.Equal(t, format, summary.Format, name)
		}
	}
}

func TestRead(t *testing.T) {
	csv, tsv, jsonl := ReadOptions{Format: CSV}, ReadOptions{Format: TSV}, ReadOptions{Format: JSONL}
	plain := pairs("a", "1", "b", "2")
	for name, c := range map[string]struct {
		input string
		opts  ReadOptions
		want  []Record
		note  string
	}{
		"no header":          {"a,1\nb,2\n", csv, plain, ""},
		"header in any case": {"Key , VALUE\na,1\nb,2\n", csv, plain, ""},
		"quoted header":      {"\"key\",\"value\"\n\"a\",\"1\"\nb,2\n", csv, plain, ""},
		"header reordered":   {"value,key\n1,a\n2,b\n", csv, plain, ""},
		"semicolons":         {"a;1\nb;2\n", csv, plain, "separated by ';'"},
		"decimal commas":     {"key;value\na;1,5\n", csv, pairs("a", "1,5"), "separated by ';'"},
		"sep line":           {"sep=|\r\nkey|value\r\na|1\r\nb|2\r\n", ReadOptions{}, plain, ""},
		"blank rows":         {"a,1\n,\n  \n\nb,2\n", csv, plain, "line 2 and 2 more: a blank row"},
		"title":              {"Prices\nkey,value\na,1\nb,2\n", csv, plain, "line 1: a title"},
		"padded title":       {"Prices;\n;\nkey;value\na;1\nb;2\n", csv, plain, "line 1: a title"},
		"title with a comma": {"Prices, May\n\nkey,value\na,1\nb,2\n", csv, plain, "line 1: a title"},
		"a key named key":    {"a,1\nkey,value\n", csv, pairs("a", "1", "key", "value"), "line 2: a row that reads"},
		"title, no header":   {"Prices,\n,\na,1\n", csv, pairs("Prices", "", "a", "1"), "line 1: what may be a title"},
		"skipped lines":      {"\"Prices\nname;n\na,1\nb,2\n", ReadOptions{Skip: 2}, plain, ""},
		"spaces kept":        {"a, 1\n", csv, pairs("a", " 1"), "--trim"},
		"spaces trimmed":     {" a , \"1,5\" \n", ReadOptions{Trim: true}, pairs("a", "1,5"), ""},
		"empty key":          {"a,1\n,2\n", csv, pairs("a", "1", "", "2"), "line 2: an empty cell"},
		"header kept":        {"key,value\n", ReadOptions{NoHeader: true}, pairs("key", "value"), ""},
		"third column":       {"a,1,x\nb,2,y\n", csv, plain, "other columns"},
		"named columns":      {"As of,May\nn,ID,x\n1,a,\n2,b,\n", ReadOptions{Key: "id", Value: "n"}, plain, "a title"},
		"one named column":   {"n,id\n1,a\n2,b\n", ReadOptions{Key: "id"}, plain, ""},
		"one column for two": {"id\na\n", ReadOptions{Format: CSV, Key: "id", Value: "id"}, pairs("a", "a"), ""},
		"guard":              {"'=a,'b\n'-5,''@\n", csv, pairs("=a", "'b", "'-5", "'@"), "apostrophe"},
		"raw":                {"'=a,\"1\r\n2\"\r\n", ReadOptions{Format: CSV, Raw: true}, pairs("'=a", "1\r\n2"), ""},
		"inner quotes":       {"5\" nail\tit's \"so\"\n", tsv, pairs(`5" nail`, `it's "so"`), ""},
		"no quotes":          {"\"a\" b\t\"1\n", ReadOptions{NoQuotes: true}, pairs(`"a" b`, `"1`), ""},
		"commas in tsv":      {"a,b\t1,2\n", tsv, pairs("a,b", "1,2"), ""},
		"code page":          {"caf\xe9,\x80\n", ReadOptions{Encoding: "cp1252"}, pairs("café", "€"), ""},
		"binary":             {"\xff\xfe\x00\t\xe9\n", ReadOptions{Encoding: Binary}, pairs("\xff\xfe\x00", "\xe9"), ""},
		"U+FFFD in utf-16":   {"\xff\xfe\xfd\xff", ReadOptions{}, pairs("\ufffd", ""), ""},
		"lines as typed":     {" a, b \nkey\n\"c\n", ReadOptions{}, pairs(" a, b ", "", "key", "", `"c`, ""), "--trim"},
		"name over content":  {"a,1\n", ReadOptions{Name: "A.LINES.gz"}, pairs("a,1", ""), ""},
		"empty":              {"", ReadOptions{}, pairs(), ""},

		"json as typed": {`{"key":1.50, "value" : {"a":["}\"",1e3]} }`, jsonl, pairs("1.50", `{"a":["}\"",1e3]}`), ""},
		"json escapes":  {`{"k\u0065y":"\ud83d\ude00\ufffd\\ud800","value":""}`, jsonl, pairs("😀\ufffd\\ud800", ""), ""},
		"json fields":   {`{"id":"a","n":1,"expires":"soon"}`, ReadOptions{Key: "id", Value: "n"}, pairs("a", "1"), ""},
		"json extras":   {`{"Key":"a","value_base64":"/w==","x":0,"expires":null}`, jsonl, pairs("a", "\xff"), "other fields"},

		"print format":       {bdbPrint + " a\\\\41\n \\0a\\FF\nDATA=END\n", ReadOptions{}, pairs(`a\41`, "\n\xff"), ""},
		"lmdb backslash":     {lmdbPrint + " a\\z\\41\n \\\nDATA=END\n", ReadOptions{}, pairs(`a\z\41`, `\`), ""},
		"lmdb escape":        {lmdbPrint + " a\n \\0a\nDATA=END\n", ReadOptions{}, pairs("a", "\n"), "without -p"},
		"lmdb, told single":  {lmdbPrint + " \\\\z\n \\0a\nDATA=END\n", ReadOptions{Backslashes: BackslashesSingle}, pairs(`\\z`, "\n"), ""},
		"lmdb, told doubled": {lmdbPrint + " \\\\z\n \nDATA=END\n", ReadOptions{Backslashes: BackslashesDoubled}, pairs(`\z`, ""), ""},
		"one database":       {twoDBs, ReadOptions{Database: "two"}, pairs("b", "2"), ""},
		"gdbm empty items":   {"#:version=1.2\n#:len=0\n#\n#:len=0\n#:count=1\n", ReadOptions{}, pairs("", ""), ""},
		"cdb":                {"+3,2:\n->->\r\x00\n\n", ReadOptions{}, pairs("\n->", "\r\x00"), ""},
	} {
		t.Run(name, func(t *testing.T) {
			got, summary, err := readAll(c.input, c.opts)
			require.NoError(t, err)
			require.Equal(t, c.want, got)
			if c.note == "" {
				require.Empty(t, summary.Notes)
			} else {
				require.Contains(t, strings.Join(summary.Notes, "\n"), c.note)
			}
		})
	}
}

func TestBadInputIsNamed(t *testing.T) {
	csv, jsonl := ReadOptions{Format: CSV}, ReadOptions{Format: JSONL}
	for _, c := range []struct {
		input string
		opts  ReadOptions
		want  string // a regular expression
	}{
		{"a,\"1\n2\"\nb\n", csv, `line 3: no ',' separates`},
		{"sep=,\nkey,value\nb,1,5\n", csv, `line 3: the row has 3 cells`},
		{"a;1,5\nb;2,5\n", csv, `--delimiter`},
		{"a,1\nb,\"2\nc,3\n", csv, `line 2: .*never closed.*--no-quotes`},
		{"a\t1\n\"b\" c\t2\n", ReadOptions{}, `line 2: text follows.*--no-quotes`},
		{"a,1\ncaf\xe9,2\n", csv, `line 2: .*not valid UTF-8.*--encoding`},
		{"a\x81\n", ReadOptions{Encoding: "windows-1252"}, `not valid WINDOWS-1252`},
		{"\xff\xfea\x00\n\x00\x00\xd8\n\x00", ReadOptions{}, `line 2: .*not valid UTF-16LE`},
		{"\xff\xfea\x00b", ReadOptions{}, `not valid UTF-16LE`},
		{"abc\x00\n", ReadOptions{}, `zero byte`},
		{"id,n\n", ReadOptions{Key: "name"}, `no header has the columns \["name"\].*id, n`},
		{"id,n,m\n", ReadOptions{Key: "id"}, `both --key and --value`},
		{"key,value,value\n", csv, `two columns are named "value"`},
		{"a\n", ReadOptions{Key: "id"}, `--key does not apply to the format lines`},
		{"PK\x03\x04\x00", csv, `save the sheet as CSV`},

		{`[{"key":"a"}]`, ReadOptions{}, `JSON array`},
		{"\n{\"key\":\"a\",", jsonl, `line 2: not one JSON object`},
		{`{"key":"a"}`, jsonl, `no field "value".*--value`},
		{`{"key":null,"value":1}`, jsonl, `is null`},
		{`{"key":"a","key_base64":"YQ==","value":1}`, jsonl, `given twice`},
		{`{"key":"\udc80","value":1}`, jsonl, `half of a character`},
		{`{"key_base64":"!","value":1}`, jsonl, `illegal base64`},
		{`{"key":"a","value":1,"expires":5}`, jsonl, `not a time`},

		{bdbPrint + " a\nDATA=END\n", ReadOptions{}, `line 6: the last key has no value`},
		{bdbPrint + " a\\z\n b\nDATA=END\n", ReadOptions{}, `line 5: a backslash`},
		{lmdbPrint + " a\\\\b\n b\nDATA=END\n", ReadOptions{}, `ambiguous.*--backslashes`},
		{lmdbPrint + " C:\\data\n C:\\users\nDATA=END\n", ReadOptions{}, `ambiguous.*--backslashes`},
		{"VERSION=3\nHEADER=END\n 6g\n 00\nDATA=END\n", ReadOptions{}, `line 3: not hex`},
		{"VERSION=3\ntype=recno\nHEADER=END\n 61\n 62\nDATA=END\n", ReadOptions{}, `db_dump -k`},
		{twoDBs, ReadOptions{}, `--duplicates`},
		{twoDBs, ReadOptions{AllowDuplicates: true}, `"one" "two".*--database`},
		{twoDBs, ReadOptions{Database: "three"}, `no database "three"`},
		{"#:version=1.1\n#:len=2\nYQ==\n#:len=1\nYQ==\n#:count=1\n", ReadOptions{}, `its len says 2`},
		{"#:version=1.1\n#:len=1\nYQ==\n#:len=1\nYQ==\n#:count=2\n", ReadOptions{}, `counts 2 records and holds 1`},
		{"+1,1:a->b\n+1,1:a->bc\n\n", ReadOptions{}, `line 2: expected "\\n"`},
		{"+1,1:a->b\n\n+1,1:c->d\n\n", ReadOptions{}, `line 3: data follows`},
	} {
		_, _, err := readAll(c.input, c.opts)
		require.Error(t, err, "%q", c.input)
		require.Regexp(t, c.want, err.Error(), "%q", c.input)
	}
}

func TestEveryCutOfADumpIsIncomplete(t *testing.T) {
	recs := pairs("a", "1", "long", strings.Repeat("x\n", 40))
	for _, format := range []Format{MDB, DB, GDBM, CDB} {
		dump := writeAll(t, recs, WriteOptions{Format: format})
		if format != CDB { // nothing depends on these last bytes
			dump = strings.TrimSuffix(strings.TrimSuffix(dump, "# End of data\n"), "\n")
		}
		for _, whole := range []string{dump, gzipped(dump)} {
			for n := range len(whole) {
				if n == 1 && whole != dump {
					continue // not yet recognisable as gzip
				}
				_, _, err := readAll(whole[:n], ReadOptions{Format: format})
				require.ErrorIs(t, err, ErrIncomplete, "%s: %q", format, whole[:n])
			}
		}
	}
}

func TestAFailedReadIsNotTheEnd(t *testing.T) {
	failure := errors.New("disk on fire")
	for _, format := range Formats() {
		recs := pairs("a", strings.Repeat("x", headSize), strings.Repeat("k", 500), "y")
		file := strings.Repeat("\n", headSize)
		if format == Lines {
			recs = pairs("a", "")
		} else {
			file = ""
		}
		file += writeAll(t, recs, WriteOptions{Format: format})
		for _, n := range []int{0, 5, len(file) - 1, len(file)} {
			in := io.MultiReader(strings.NewReader(file[:n]), iotest.ErrReader(failure))
			_, err := Read(in, ReadOptions{Format: format}, func(Record) error { return nil })
			require.ErrorIs(t, err, failure, "%s after %d bytes", format, n)
		}
	}
}

// endless repeats one byte for ever.
type endless byte

func (e endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = byte(e)
	}
	return len(p), nil
}

func TestOversizeInputClaimsNoMemory(t *testing.T) {
	const limit = 10 * spillSize
	for _, c := range []struct {
		format Format
		start  string
	}{
		{Lines, ""}, {TSV, ""}, {TSV, "a\t"}, {CSV, `a,"`}, {JSONL, `{"key":"`},
		{DB, "VERSION=3\n"}, {DB, "VERSION=3\nHEADER=END\n "}, {DB, "VERSION=3\nHEADER=END\n 61\n "},
		{GDBM, "#:len=65536\n"}, {GDBM, "#:len=0\n#:len=99999999999999999999999\n"}, {GDBM, "#:len=9\n"},
		{CDB, "+65536,1:"}, {CDB, "+1,9999999999:"}, {CDB, "+"},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		in := io.MultiReader(strings.NewReader(c.start), endless('6'))
		_, err := Read(in, ReadOptions{Format: c.format, maxValue: limit}, func(Record) error { return nil })
		runtime.ReadMemStats(&after)
		require.ErrorIs(t, err, ErrTooLarge, "%s %q", c.format, c.start)
		require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(limit), "%s %q", c.format, c.start)
	}
}

func TestExpiryTakesAnyZone(t *testing.T) {
	got, _, err := readAll(`{"key":"a","value":"","expires":"2030-01-01T02:00:00.5+02:00"}`, ReadOptions{})
	require.NoError(t, err)
	require.Equal(t, time.Date(2030, 1, 1, 0, 0, 0, 5e8, time.UTC), got[0].Expires.UTC())
}
