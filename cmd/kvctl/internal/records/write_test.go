package records

import (
	"bytes"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// awkwardText joins pieces that mean something to one format or another.
var awkwardText = rapid.Custom(func(t *rapid.T) string {
	return strings.Join(rapid.SliceOfN(rapid.SampledFrom([]string{
		"key", "value", "VALUE", "key,value", "sep=", "a", "é", "5", "-5", " ", "\t", "\n", "\r", "\r\n", ",", ";",
		`"`, "'", "=", "+", "-", "@", `\`, utf8BOM, gzipMagic, "\xff", "\x00", "\ufffd", "\x1a", "DATA=END", "->", "#",
	}), 0, 3).Draw(t, "pieces"), "")
})

// requireRoundTrip writes the records that fit and expects them back.
func requireRoundTrip(t require.TestingT, recs []Record, opts WriteOptions) {
	var file bytes.Buffer
	w, err := NewWriter(&file, opts)
	require.NoError(t, err)
	want := []Record{}
	for _, rec := range recs {
		if err := w.Write(rec); err != nil {
			require.ErrorIs(t, err, ErrUnfit)
			require.NotContains(t, []Format{JSONL, DB, CDB}, opts.Format, "holds any bytes")
			continue
		}
		if opts.Format == Lines {
			rec.Value = []byte{}
		}
		want = append(want, rec)
	}
	require.NoError(t, w.Close())

	readOpts := ReadOptions{Format: opts.Format, Raw: opts.Raw}
	if opts.Binary {
		readOpts.Encoding = Binary
	}
	got, _, err := readAll(file.String(), readOpts)
	require.NoError(t, err, "%.500q", file.String())
	require.Equal(t, want, got, "%.500q", file.String())
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	for _, format := range Formats() {
		t.Run(string(format), rapid.MakeCheck(func(t *rapid.T) {
			texts := rapid.SliceOfN(awkwardText, 0, 8).Draw(t, "texts")
			requireRoundTrip(t, pairs(texts[:len(texts)&^1]...), WriteOptions{
				Format: format, Raw: rapid.Bool().Draw(t, "raw"), Binary: rapid.Bool().Draw(t, "binary"),
			})
		}))
	}
}

func TestMisleadingRecordsReadBack(t *testing.T) {
	long := strings.Repeat("a,b;\"\n", spillSize/6+10)
	for _, format := range Formats() {
		for _, recs := range [][]Record{
			pairs("key", "value"), pairs("Value", " key"), pairs("title", "", "key", "value", "a", "1"),
			pairs("sep=", ""), pairs("", "", " ", ""), pairs(utf8BOM+"a", "1"), pairs("key,value", ""),
			pairs(strings.Repeat("k", MaxKeySize), "1", "key", "value"), pairs("a", long, "b", "2"),
		} {
			requireRoundTrip(t, recs, WriteOptions{Format: format})
		}
	}
}

func TestCSVHasNoFormulas(t *testing.T) {
	recs := pairs("=1+1", "-5", "+1e3", "-5+A1", "@x", " =1", "'=1", "'tis", "\t1", "a;=1")
	require.Equal(t, "key,value\n'=1+1,-5\n+1e3,'-5+A1\n'@x,' =1\n''=1,'tis\n\"'\t1\",\"a;=1\"\n",
		writeAll(t, recs, WriteOptions{Format: CSV}))
	require.Equal(t, "key,value\n=1+1,-5\n", writeAll(t, recs[:1], WriteOptions{Format: CSV, Raw: true}))
}

func TestTSVIsPlainWhereItCanBe(t *testing.T) {
	require.Equal(t, "key\t1\nit's\t-5\n=a\t5\" \\n\n",
		writeAll(t, pairs("key", "1", "it's", "-5", "=a", `5" \n`), WriteOptions{Format: TSV}))
}

func TestAFormatSaysWhatItCannotHold(t *testing.T) {
	expiring := Record{Key: []byte("a"), Value: []byte("1"), Expires: time.Date(2030, 1, 2, 3, 4, 5, 6, time.UTC)}
	for format, recs := range map[Format][]Record{
		Lines: pairs("", "", "a\nb", "", "\xff", ""),
		CSV:   append(pairs("\xff", "", "a", "\x00"), expiring),
		MDB:   append(pairs("", "1", strings.Repeat("k", 512), "1"), expiring),
		GDBM:  append(pairs("", "1", "a", ""), expiring),
	} {
		w, err := NewWriter(io.Discard, WriteOptions{Format: format})
		require.NoError(t, err)
		for _, rec := range recs {
			require.ErrorIs(t, w.Write(rec), ErrUnfit, "%s %q", format, rec.Key)
		}
	}
	requireRoundTrip(t, []Record{expiring}, WriteOptions{Format: JSONL})
}
