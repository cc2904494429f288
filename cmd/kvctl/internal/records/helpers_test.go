package records

import (
	"bytes"
	"compress/gzip"
	"strings"

	"github.com/stretchr/testify/require"
)

// pairs makes records of alternating keys and values.
func pairs(texts ...string) []Record {
	recs := []Record{}
	for i := 0; i < len(texts); i += 2 {
		recs = append(recs, Record{Key: []byte(texts[i]), Value: []byte(texts[i+1])})
	}
	return recs
}

func readAll(input string, opts ReadOptions) ([]Record, Summary, error) {
	recs := []Record{}
	summary, err := Read(strings.NewReader(input), opts, func(rec Record) error {
		recs = append(recs, Record{append([]byte{}, rec.Key...), append([]byte{}, rec.Value...), rec.Expires})
		return nil
	})
	return recs, summary, err
}

func writeAll(t require.TestingT, recs []Record, opts WriteOptions) string {
	var out bytes.Buffer
	w, err := NewWriter(&out, opts)
	require.NoError(t, err)
	for _, rec := range recs {
		require.NoError(t, w.Write(rec))
	}
	require.NoError(t, w.Close())
	return out.String()
}

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	w.Write([]byte(text))
	w.Close()
	return out.String()
}
