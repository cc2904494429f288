package records

import (
	"errors"
	"io"
	"runtime"
	"slices"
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
	typed := map[Format]string{
		JSON:       "{\n  \"café\": \"007\",\n  \"😀 smile\": \"two\\nlines\",\n  \"date\": \"01/02/2024\"\n}\n",
		Env:        "# settings\ncafé=007\nsmile=\"two\nlines\"\ndate=01/02/2024\n",
		Properties: "café=007\n😀\\ smile: two\\n\\\n  lines\ndate 01/02/2024\n",
	}
	for _, format := range []Format{Lines, CSV, TSV, JSONL, MDB, DB, GDBM, JSON, Env, Properties} {
		want := pairs("café", "007", "😀 smile", "two\nlines", "date", "01/02/2024")
		if format == Lines {
			want = pairs("café", "", "😀 smile", "", "date", "")
		} else if format == Env {
			want[1].Key = []byte("smile")
		}
		clean, opts := typed[format], ReadOptions{}
		if clean == "" {
			clean = writeAll(t, want, WriteOptions{Format: format})
		} else if format.isSettings() {
			opts.Name = "app." + string(format)
		}
		for name, save := range savings {
			got, summary, err := readAll(save(clean), opts)
			require.NoError(t, err, "%s, %s", format, name)
			require.Equal(t, want, got, "%s, %s", format, name)
			require.Equal(t, format, summary.Format, name)
		}
	}
}

func TestRead(t *testing.T) {
	csv, tsv, jsonl := ReadOptions{Format: CSV}, ReadOptions{Format: TSV}, ReadOptions{Format: JSONL}
	env, properties := ReadOptions{Name: "-"}, ReadOptions{Format: Properties} // env is guessed
	plain := pairs("a", "1", "b", "2")
	requireReadings(t, map[string]reading{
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
		"U+FFFD in utf-16":   {"\xff\xfe\xfd\xff", ReadOptions{}, pairs("\ufffd", ""), "no values"},
		"lines as typed":     {" a, b \nkey\n\"c\n", ReadOptions{}, pairs(" a, b ", "", "key", "", `"c`, ""), "--trim"},
		"name over content":  {"a,1\n", ReadOptions{Name: "A.LINES.gz"}, pairs("a,1", ""), ""},
		"empty":              {"", ReadOptions{}, pairs(), "the input is empty"},

		"header of words":     {"fruit,colour\napple,red\n", csv, pairs("fruit", "colour", "apple", "red"), "line 1: what may be a header"},
		"header of years":     {"land,2024\nPeru,5\n", csv, pairs("land", "2024", "Peru", "5"), "what may be a header"},
		"header of codes":     {"sep=,\nc1,c2\na,1\n", csv, pairs("c1", "c2", "a", "1"), "line 2: what may be a header"},
		"records of codes":    {"k1,v1\nk2,v2\n", csv, pairs("k1", "v1", "k2", "v2"), ""},
		"told no header":      {"a,b\n", ReadOptions{NoHeader: true}, pairs("a", "b"), ""},
		"told header":         {"name;n\na;1,5\n", ReadOptions{Header: true}, pairs("a", "1,5"), "separated by"},
		"header below title":  {"Prices,\n,\nname,n\na,1\nb,2\n", ReadOptions{Header: true}, plain, "a title"},
		"title for header":    {"Prices, May\nname,n\na,1\n", ReadOptions{Header: true}, pairs("name", "n", "a", "1"), "line 2: what may be a header"},
		"header with a blank": {"name,\na,1\nb,2\n", ReadOptions{Header: true}, plain, ""},
		"header as a comment": {"# name,n\na,1\nb,2\n", ReadOptions{Header: true}, plain, ""},
		"header of a list":    {"\nword\na\n", ReadOptions{Header: true}, pairs("a", ""), "blank"},
		"one padded column":   {"Words,\n,\nword,\na,\n", ReadOptions{Key: "word"}, pairs("a", ""), "a title"},
		"a column named #":    {"#,name\n1,a\n2,b\n", ReadOptions{Key: "name"}, plain, ""},
		"numbers":             {"x,1,a\ny,2,b\n", ReadOptions{Key: "3", Value: "2"}, plain, ""},
		"numbers, long row":   {strings.Repeat("x", headSize) + ",a,1\n", ReadOptions{Format: CSV, Key: "2", Value: "3"}, pairs("a", "1"), ""},
		"number and name":     {"id,x,n\na,,1\nb,,2\n", ReadOptions{Key: "id", Value: "3"}, plain, ""},
		"numbers as names":    {"2023,2024\n1,a\n2,b\n", ReadOptions{Key: "2024"}, plain, ""},
		"names from zero":     {"0,1,2\nx,a,1\ny,b,2\n", ReadOptions{Key: "1", Value: "2"}, plain, ""},
		"whole row":           {"1,\"a\r\nb\",c\r\n2,,", ReadOptions{Whole: true}, pairs("1", "1,\"a\nb\",c", "2", "2,,"), "stored as LF"},
		"bars in values":      {"a,x|y\nb,z|w\n", ReadOptions{}, pairs("a", "x|y", "b", "z|w"), "header"},
		"bars in keys":        {"a|1,5\nb|2,5\n", csv, pairs("a|1", "5", "b|2", "5"), "--delimiter '|'"},
		"commas among bars":   {"a|1,5\nb|2\nc|3,5\n", ReadOptions{}, pairs("a", "1,5", "b", "2", "c", "3,5"), "separated by '|'"},
		"colons in a list":    {"title\n" + strings.Repeat("a:1\n", headSize/4), ReadOptions{}, append(pairs("title", ""), slices.Repeat(pairs("a:1", ""), headSize/4)...), "--delimiter ':'"},
		"hashed keys":         {"#fff,1\n", csv, pairs("#fff", "1"), "what may be a comment"},
		"long comment":        {strings.Repeat("# a, b\n", 50) + "key,value\na,1\nb,2\n", ReadOptions{}, plain, "line 1 and 49 more: a comment"},
		"told comment":        {"//\"\na,1\n//x,y\nb,2\n//", ReadOptions{Comment: "//"}, plain, ""},

		"env":             {"export\ta = 1 # one\n  # c\n\nb='2'#two\n", env, plain, "read as env"},
		"env hashes":      {"a=#fff\nb=x#y\nc= # none\nexport=\n", ReadOptions{Name: ".env"}, pairs("a", "#fff", "b", "x#y", "c", "", "export", ""), "line 1 and 1 more: a # that follows no space"},
		"env escapes":     {`a="\"\\n\n\q\$x"` + "\nb='\\n$x'", ReadOptions{Name: ".env.local"}, pairs("a", "\"\\n\n\\q$x", "b", `\n$x`), "--raw"},
		"env raw":         {`a="C:\new"`, ReadOptions{Format: Env, Raw: true}, pairs("a", `C:\new`), ""},
		"env as docker":   {`a="1" # x`, ReadOptions{Format: Env, NoQuotes: true}, pairs("a", `"1" # x`), ""},
		"env, not a dump": {"VERSION=3\nNAME=x\n", env, pairs("VERSION", "3", "NAME", "x"), "read as env"},
		"env, told split": {"a='1'\n", ReadOptions{Name: "x.env", Delimiter: '='}, pairs("a", "'1'"), ""},
		"base64, not env": {"YQ==\nYWI=\n", env, pairs("YQ==", "", "YWI=", ""), "--delimiter '='"},
		"names, not env":  {"cn=a\ncn=b\n", env, pairs("cn=a", "", "cn=b", ""), "--delimiter '='"},
		"tsv, not env":    {"a=b\t1\n", env, pairs("a=b", "1"), ""},
		"properties":      {"\\\n! c\\\na\\ b\\:=\\u00e9\\\n  #\\\\\nc\nd = = \ne\\", properties, pairs("a b:", `é#\`, "c", "", "d", "= ", "e", ""), ""},
		"properties pair": {`a \ud83d\uDE00\t\z`, properties, pairs("a", "😀\tz"), "escapes nothing"},

		"json map":          {"{\"a\":1,\"b\":{\n \"c\": [1]\n},\"d\":null}", ReadOptions{}, pairs("a", "1", "b", `{"c":[1]}`, "d", "null"), "null was stored"},
		"json wrapper":      {`{"rows":[{"a":1}]}`, ReadOptions{}, pairs("rows", `[{"a":1}]`), "jq"},
		"json map with key": {`{"key":"a","value":1}`, ReadOptions{Format: JSON}, pairs("key", "a", "value", "1"), "--format jsonl"},
		"json lone record":  {"{\n\"value\": 1,\n\"key\": \"a\"\n}", ReadOptions{Name: "x.json"}, pairs("a", "1"), ""},
		"json late fields":  {`{"x":"` + strings.Repeat("x", headSize) + `","key":"a","value":1}`, ReadOptions{}, pairs("a", "1"), "other fields"},
		"json long map":     {"{" + strings.Repeat(`"a":1,`, headSize/6+1) + `"b":2}`, ReadOptions{}, append(slices.Repeat(plain[:1], headSize/6+1), plain[1]), ""},
		"json comments":     {"// c\n{\"a\": 1,\n  // d\n\"b\": 2}", ReadOptions{Comment: "//"}, plain, ""},
		"json pairs":        {`[["a",1],["b","2"]]`, ReadOptions{}, plain, ""},
		"json rows":         {"[\"a\",1]\n[\"b\",2]\n", ReadOptions{}, plain, ""},
		"json pages":        {"[{\"key\":\"a\",\"value\":1}]\n[]\n[{\"key\":\"b\",\"value\":2}]", ReadOptions{}, plain, ""},
		"json keys":         {`["a", 1]`, ReadOptions{}, pairs("a", "", "1", ""), "without a value"},
		"json nothing":      {"{ }\n", ReadOptions{}, pairs(), "no records"},
		"brackets, no json": {"[[a]]\n[1]\n", ReadOptions{}, pairs("[[a]]", "", "[1]", ""), "no values"},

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
	})
}

func TestBadInputIsNamed(t *testing.T) {
	csv, jsonl := ReadOptions{Format: CSV}, ReadOptions{Format: JSONL}
	env, properties := ReadOptions{Format: Env}, ReadOptions{Format: Properties}
	requireRefusals(t, []refusal{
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

		{"1,a\n2,b\n", ReadOptions{Key: "1"}, `--no-header or --header`},
		{"a,b,c\n", ReadOptions{Key: "2"}, `3 columns: name both`},
		{"a,b\n", ReadOptions{Key: "1", Value: "3"}, `the table has 2`},
		{"", ReadOptions{Format: CSV, Key: "id"}, `the table is empty`},
		{"", ReadOptions{Key: "id"}, `^the input is empty`},
		{strings.Repeat("a,", headSize), ReadOptions{Format: CSV, Header: true}, `no header ends.*--skip`},
		{"| key | value |\n|---|:--|\n| a | 1 |\n", ReadOptions{}, `drawn for the eye`},
		{" k | v\r\n---+---\r\n a | 1\r\n", ReadOptions{}, `drawn for the eye`},
		{"k   v\n--  -\nab  1\n", ReadOptions{}, `drawn for the eye`},
		{"<?xml version=\"1.0\"?>\n<a/>\n", ReadOptions{}, `XML`},
		{"a,1\n#b\n", csv, `line 2: .*--comment`},

		{"A=1\nB\n", env, `line 2: "B" is not NAME=value`},
		{"A=1\nB=\"x\nC=2\n", env, `line 2: .*never closed.*--no-quotes`},
		{"A='it'\\''s'\n", env, `text follows.*--no-quotes`},
		{"A=\"1\n\xe9\"\n", env, `--encoding`},
		{"a=1\nb=C:\\users\n", properties, `line 2: .*four hex digits`},
		{"a=\\ud83d!\n", properties, `half of a character`},
		{"a=5 \x80\n", properties, `--encoding`},
		{"a=caf\xe9\n", ReadOptions{Format: Properties, Encoding: "utf-8"}, `not valid UTF-8`},
		{utf8BOM + "a=caf\xe9\n", properties, `not valid UTF-8`},
		{"a:1\n", env, `not NAME=value`},

		{"[\r\n{\"key\":1,\r\n\"value\":2},\r\n]", ReadOptions{}, `line 4: not JSON: expected a value`},
		{"{\n\"a\": 1\n\"b\": 2}", ReadOptions{}, `line 3: not JSON: expected ','`},
		{"{\"a\": 1, b: 2}", ReadOptions{}, `not JSON: invalid character 'b'`},
		{"{\"a\": 1, 5: 2}", ReadOptions{}, `needs quotation marks`},
		{"{\"key\":\"a\n{\"key\":\"b\"}", jsonl, `line 1: .*not closed on its line`},
		{"{\"a\":1}\n{\"b\":2}", ReadOptions{Format: JSON}, `line 2: .*--format jsonl`},
		{"{\"a\":1}\n{\"b\":2}", ReadOptions{}, `no field "key".*--key`},
		{`{"a":{"id":1}}`, ReadOptions{Format: JSON, Key: "id"}, `array of objects`},
		{"// made by hand\n{\"a\": 1,\n\"b\": 2}", ReadOptions{}, `line 1: not JSON records.*--comment`},
		{`[["a",1,2]]`, ReadOptions{}, `nor a pair`},
		{`{"key":"a","value":1,"expires":"2030-01-31 12:00:00"}`, jsonl, `no time zone.*--zone`},
		{"\n{\"key\":\"a\",", jsonl, `line 2: .*never closed`},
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
	})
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
		{JSON, `{"a":`}, {JSON, `[["`}, {Env, ""}, {Env, "a='"}, {Properties, "a=\\\n"},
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

func TestAnEndlessShapeIsRefusedEarly(t *testing.T) {
	for _, c := range []struct {
		opts  ReadOptions
		start string
		fill  endless
	}{
		{ReadOptions{Format: CSV}, "", ','}, {ReadOptions{Whole: true}, "a,b\n", ','}, {ReadOptions{}, "", '\t'},
		{ReadOptions{}, "", '['}, {ReadOptions{Format: JSONL}, "", '['}, {ReadOptions{}, `{"key":"a","value":`, '['},
		{ReadOptions{Comment: "#"}, "", '#'},
	} {
		in := io.MultiReader(strings.NewReader(c.start), io.LimitReader(c.fill, 2*maxCells), iotest.ErrReader(errors.New("read too far")))
		_, err := Read(in, c.opts, func(Record) error { return nil })
		require.ErrorIs(t, err, ErrTooLarge, "%+v", c)
	}
	_, _, err := readAll("a,1,xxxx,xxxx,xxxx\n", ReadOptions{Format: CSV, maxValue: 4})
	require.ErrorIs(t, err, ErrTooLarge)
}

func TestEveryCutOfJSONIsRefused(t *testing.T) {
	for _, whole := range []string{`{"a": 12, "b": {"c": "}"}}`, `[{"key":"a","value":1}, ["b",2], 34]`} {
		for n := 1; n < len(whole); n++ {
			_, _, err := readAll(whole[:n], ReadOptions{Format: JSON})
			require.ErrorIs(t, err, ErrIncomplete, whole[:n])
		}
	}
}

func TestTimesAsToolsPrintThem(t *testing.T) {
	for _, text := range []string{
		"2030-01-31 12:00:00Z", "2030-01-31t12:00:00z", "2030-01-31T12:00:00+0000", "2030-01-31 13:00:00.000+01",
		"2030-01-31T12:00Z", "2030-01-31 14:00:00 +0200", "2030-01-31 14:00:00 +02:00", "2030-01-31 07:00:00 -0500 EST",
		"2030-01-31 12:00:00 UTC", "2030-01-31 00:00:00", "2030-01-31T00:00", "2030-01-31",
	} {
		got, err := ParseTime(text, time.FixedZone("", -12*60*60))
		require.NoError(t, err)
		require.Equal(t, time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC), got.UTC(), text)
	}
	_, err := ParseTime("2030-01-31 12:00:00 EST", time.UTC) // such names are not unique
	require.Error(t, err)
}

func TestExpiryTakesAnyZone(t *testing.T) {
	got, _, err := readAll(`{"key":"a","value":"","expires":"2030-01-01T02:00:00.5+02:00"}`, ReadOptions{})
	require.NoError(t, err)
	require.Equal(t, time.Date(2030, 1, 1, 0, 0, 0, 5e8, time.UTC), got[0].Expires.UTC())
}
