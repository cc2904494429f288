package records

import (
	"strings"
	"testing"
)

// The tests here are of what other programs write.

func TestBackslashesInTables(t *testing.T) {
	var guess ReadOptions
	escapes, commas := ReadOptions{Escapes: true}, ReadOptions{Escapes: true, Format: CSV, NoHeader: true}
	longKey := strings.Repeat(`\x41`, MaxKeySize)
	requireReadings(t, map[string]reading{
		"noted":          {"k1\tD:\\\\x\nk2\t\\N\n", guess, pairs("k1", `D:\\x`, "k2", `\N`), "line 1 and 1 more: backslashes were stored as typed (--escapes"},
		"noted in a key": {`"\xc3\xa9",1`, guess, pairs(`\xc3\xa9`, "1"), "--escapes"},
		"noted in lists": {`a\tb`, ReadOptions{Format: Lines}, pairs(`a\tb`, ""), "--escapes"},
		"noted at a bar": {`a\|1|2`, guess, pairs(`a\`, "1"), "--escapes"},
		"no escapes":     {"k1\tD:\\new\\work\nk2\tD:\\\n", guess, pairs("k1", `D:\new\work`, "k2", `D:\`), ""},
		"bytea":          {`k1,\x6869` + "\nk2,v2", guess, pairs("k1", `\x6869`, "k2", "v2"), ""},
		"raw":            {"k1\t\\n\n", ReadOptions{Raw: true}, pairs("k1", `\n`), ""},

		"postgres":      {"k\\t1\t\\b\\f\\n\\r\\v\\\\n\\\\\nk2\t\\\\N\n", ReadOptions{Escapes: true, NoHeader: true}, pairs("k\t1", "\b\f\n\r\v\\n\\", "k2", `\N`), ""},
		"quotes":        {"k1\t\"a\" b\nk2\t\"c\"\n", escapes, pairs("k1", `"a" b`, "k2", `"c"`), "line 2: the quotation marks around a cell were kept"},
		"enclosed":      {"\"k1\"\t\"\\\"\"\n", commas, pairs("k1", `"`), "separated by"},
		"null":          {"k1\t\\N\nk2\tNULL\n", escapes, pairs("k1", "null", "k2", "NULL"), "line 1: null was stored"},
		"mysql":         {"k1\ta\\\tb\\\nc\\01\n\nk2\t2", escapes, pairs("k1", "a\tb\nc\x001", "k2", "2"), "line 3: a blank row"},
		"delimiter":     {`a\,b,'=1`, commas, pairs("a,b", "'=1"), ""},
		"redis":         {`"\xc3\xa9\xff","\"a\", \a\\"` + "\r\n" + `"b","NULL"`, commas, pairs("é\xff", "\"a\", \a\\", "b", "NULL"), ""},
		"redis null":    {`"a",NULL`, commas, pairs("a", "null"), "--null"},
		"crlf":          {"\"a\",\"\\r\\n\"\r\n", commas, pairs("a", "\r\n"), ""},
		"list":          {`a=\x41\n`, escapes, pairs("a=A\n", ""), "no values"},
		"longest key":   {longKey + ",1", commas, pairs(strings.Repeat("A", MaxKeySize), "1"), ""},
		"whole is kept": {`a\n,\n`, ReadOptions{Escapes: true, Whole: true, NoHeader: true}, pairs("a\n", `a\n,\n`), ""},
	})
	requireRefusals(t, []refusal{
		{`"a","say \"b\""`, guess, `text follows.*pass --escapes`},
		{"k1\ta\\\nb\n", guess, `line 2: .*pass --escapes`},
		{"k1\tD:\\work\n", escapes, `line 1: .*no known escape`},
		{"k1\t\\x4\n", escapes, `no known escape`},
		{"k1\t\\", escapes, `no known escape`},
		{`"a","b"\n`, commas, `text follows`},
		{"\\N\t1\n", escapes, `the key is null`},
		{strings.Repeat("k", MaxKeySize+1) + ",1", commas, `: key too large: the limit is 65535`},
		{`{"a":1}`, escapes, `--escapes does not apply`},
	})
}

func TestEncodedKeysAndValues(t *testing.T) {
	var guess ReadOptions
	inBase64, inHex := ReadOptions{KeyAs: Base64, ValueAs: Base64}, ReadOptions{KeyAs: Hex, ValueAs: Hex, NoHeader: true}
	const etcd = `[{"key":"L2Fi","mod_revision":7,"value":"b25l"},{"key":"L2Nk","mod_revision":8}]`
	requireReadings(t, map[string]reading{
		"etcd noted":    {etcd, guess, pairs("L2Fi", "b25l", "L2Nk", ""), "keys and values look like base64, and were stored as typed (--base64"},
		"etcd":          {etcd, inBase64, pairs("/ab", "one", "/cd", ""), "other fields"},
		"etcd's reply":  {`{"header":{"cluster_id":1},"count":0}`, guess, pairs("header", `{"cluster_id":1}`, "count", "0"), "jq .kvs"},
		"values noted":  {`{"a":"b25l","b":"eA=="}`, guess, pairs("a", "b25l", "b", "eA=="), "--value-as base64"},
		"keys noted":    {`{"eA==":1}`, guess, pairs("eA==", "1"), "--key-as base64"},
		"bytea noted":   {`k1,\x00ff`, guess, pairs("k1", `\x00ff`), "--value-as hex"},
		"words":         {`{"a":"teal"}`, guess, pairs("a", "teal"), ""},
		"one of many":   {`{"a":"eA==","b":"x"}`, guess, pairs("a", "eA==", "b", "x"), ""},
		"told text":     {`{"eA==":"eA=="}`, ReadOptions{KeyAs: Text, ValueAs: Text}, pairs("eA==", "eA=="), ""},
		"not env":       {"YQ==,MQ==\nYg==,Mg==\n", ReadOptions{KeyAs: Base64, ValueAs: Base64, NoHeader: true}, pairs("a", "1", "b", "2"), ""},
		"hex":           {"61,\\x00ff\n0x62,\\x41\\x42\n30 30,\n", inHex, pairs("a", "\x00\xff", "b", "AB", "00", ""), ""},
		"copied bytea":  {"k1\t\\\\x6869\n", ReadOptions{Escapes: true, ValueAs: Hex}, pairs("k1", "hi"), ""},
		"one for both":  {`[{"id":"6162"}]`, ReadOptions{Key: "id", Value: "id", KeyAs: Hex, ValueAs: Hex}, pairs("ab", "ab"), ""},
		"longest key":   {strings.Repeat("41", MaxKeySize), ReadOptions{Format: Lines, KeyAs: Hex}, pairs(strings.Repeat("A", MaxKeySize), ""), ""},
		"null is apart": {`{"YQ==":null}`, inBase64, pairs("a", "null"), "--null"},
	})
	requireRefusals(t, []refusal{
		{"61,62\n63,6g\n", inHex, `line 2: the value is not hex.*--key-as`},
		{`{"a":"eA=="}`, inBase64, `the key is not base64.*--value-as`},
		{`[{"key":"a"}]`, guess, `no field "value"`},
	})
}

func TestNullHasOneRule(t *testing.T) {
	for _, input := range []string{
		`{"a":null,"b":"null"}`, `[["a",null],["b","null"]]`, "key\tvalue\na\t\\N\nb\tnull\n",
		`[{"key":"a","value":null},{"key":"b","value":"null"}]`,
	} {
		with := func(n Null) ReadOptions { return ReadOptions{Null: n, Escapes: input[0] == 'k'} }
		requireReadings(t, map[string]reading{
			"untold": {input, with(""), pairs("a", "null", "b", "null"), "null was stored as those four letters (--null"},
			"word":   {input, with(NullWord), pairs("a", "null", "b", "null"), ""},
			"empty":  {input, with(NullEmpty), pairs("a", "", "b", "null"), ""},
			"skip":   {input, with(NullSkip), pairs("b", "null"), "was skipped"},
		})
	}
}

func TestFilesWithoutValues(t *testing.T) {
	var guess ReadOptions
	requireReadings(t, map[string]reading{
		"alternate lines": {"/a\none\n", guess, pairs("/a", "", "one", ""), "no values were found"},
		"told":            {"/a\none\n", ReadOptions{Format: Lines}, pairs("/a", "", "one", ""), ""},
		"none wanted":     {"/a\n", ReadOptions{KeysOnly: true}, pairs("/a", ""), ""},
		"ini":             {"[s]\n; c\na = 1\n", guess, pairs("[s]", "", "; c", "", "a = 1", ""), "looks like INI"},
		"ini for java":    {"[s]\na=1\n", ReadOptions{Format: Properties}, pairs("[s]", "", "a", "1"), "looks like INI"},
		"redis terminal":  {`1) "a"`, guess, pairs(`1) "a"`, ""), "redis-cli"},
	})
	requireRefusals(t, []refusal{
		{"REDIS0011\xfa\x09redis-ver", guess, `^this is a Redis snapshot`},
		{"VALKEY080\xfa", ReadOptions{Name: "dump.rdb"}, `^this is a Valkey snapshot`},
		{"*2\r\n$3\r\nDEL\r\n$1\r\na\r\n", guess, `Redis append-only file`},
		{"PGDMP\x01\x0e\x00", guess, `pg_dump`},
		{"PGCOPY\n\xff\r\n\x00", guess, `binary form of PostgreSQL`},
		{"--\n-- PostgreSQL database dump\n--\n", guess, `SQL`},
	})
}

func TestHeadersOfNumbersAndJoinedFiles(t *testing.T) {
	var guess ReadOptions
	plain := pairs("a", "1", "b", "2")
	const doubt, repeated = "line 1: what may be a header", "line 3: a repeated header was skipped"
	requireReadings(t, map[string]reading{
		"from zero":     {"id,0,1\na,5,3\n", guess, pairs("id", "0", "a", "5"), doubt},
		"from one":      {"id,1,2,3\na,5,3,4\n", guess, pairs("id", "1", "a", "5"), doubt},
		"only numbers":  {"0,1\n7,5\n", guess, pairs("0", "1", "7", "5"), doubt},
		"months":        {"id,2030-01\na,5\n", guess, pairs("id", "2030-01", "a", "5"), doubt},
		"dated records": {"a,2030-01\nb,2030-02\n", guess, pairs("a", "2030-01", "b", "2030-02"), ""},
		"counts":        {"1,2\n2,4\n", guess, pairs("1", "2", "2", "4"), ""},

		"joined":         {"key,value\na,1\nkey,value\nb,2\n", guess, plain, repeated},
		"empty parts":    {"key,value\na,1\nkey,value\r\nkey,value\nb,2\nkey,value", guess, plain, "line 3 and 2 more: a repeated"},
		"marked":         {"\"id\";\"n\"\r\na;1\r\n" + utf8BOM + "\"id\";\"n\"\r\nb;2\r\n", ReadOptions{Header: true}, plain, repeated},
		"named columns":  {"n\tx\tid\n1\t\ta\nn\tx\tid\n2\t\tb\n", ReadOptions{Key: "id", Value: "n"}, plain, repeated},
		"whole":          {"id,n\na,1\nid,n\n", ReadOptions{Key: "id", Whole: true}, pairs("a", "a,1"), repeated},
		"longer row":     {"key,value\nkey,values\n", guess, pairs("key", "values"), ""},
		"raw":            {"key,value\nkey,value\n", ReadOptions{Raw: true}, pairs("key", "value"), ""},
		"quoted record":  {"key,value\n\"key\",value\n", guess, pairs("key", "value"), "not typed as the first"},
		"other order":    {"key,value\nvalue,key\n", guess, pairs("value", "key"), "import each by itself"},
		"lone column":    {"word\nword\n", ReadOptions{Key: "word"}, pairs("word", ""), ""},
		"psql's footer":  {"key|value\na|1\nb|2\n(2 rows)\n", guess, plain, "line 4: a count of rows"},
		"mark in a list": {"a\n" + utf8BOM + "b\n", guess, pairs("a", "", "b", ""), "line 2: a byte-order mark"},
		"mark in rows":   {"a,1\n" + utf8BOM + "b,2\n", guess, plain, "line 2: a byte-order mark"},
		"mark in env":    {"a=1\n" + utf8BOM + "b=2\n", guess, plain, "line 2: a byte-order mark"},
		"mark in jsonl":  {"[\"a\",1]\n" + utf8BOM + "[\"b\",2]\n", ReadOptions{Format: JSONL}, plain, "line 2: a byte-order mark"},
	})
}

func TestDialectsOfSettings(t *testing.T) {
	env, properties := ReadOptions{Format: Env}, ReadOptions{Format: Properties}
	requireReadings(t, map[string]reading{
		"apostrophe":       {`a='o\'clock\n' # c`, env, pairs("a", `o'clock\n`), "--raw keeps the backslash"},
		"before a hash":    {`a='1\'#2'`, env, pairs("a", "1'#2"), "became an apostrophe"},
		"on several lines": {"a='o\\'c\nlock'", env, pairs("a", "o'c\nlock"), "became an apostrophe"},
		"raw apostrophe":   {`a='o\'clock'`, ReadOptions{Format: Env, Raw: true}, pairs("a", `o\'clock`), ""},
		"folders":          {`a='D:\'` + "\n" + `b='E:\' # it's 'e'` + "\n" + `c='\\'`, env, pairs("a", `D:\`, "b", `E:\`, "c", `\\`), ""},
		"backticks":        {"a=`'1' \"2\"\\n` # c\nb=`3\n4`\n", env, pairs("a", `'1' "2"\n`, "b", "3\n4"), "line 1 and 1 more: the backticks"},
		"lone backticks":   {"a=`x\nb=`y` z\nc=`", env, pairs("a", "`x", "b", "`y` z", "c", "`"), ""},
		"colons":           {"a: 1\nb: \"x=y\"\nc:\nd:e=f\n", env, pairs("a", "1", "b", "x=y", "c", "", "d:e", "f"), "line 1 and 2 more: NAME: value"},
		"yaml is not env":  {"a: 1\n", ReadOptions{}, pairs("a: 1", ""), "no values"},
		"latin-1":          {"\xe4=\xf6\\\n \xfc\nb=é\n", properties, pairs("ä", "öü", "b", "é"), "ISO 8859-1"},
	})
}
