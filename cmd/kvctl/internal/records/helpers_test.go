package records

import (
	"bytes"
	"compress/gzip"
	"strings"
	"testing"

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
		recs = append(recs, Record{Key: append([]byte{}, rec.Key...), Value: append([]byte{}, rec.Value...), Expires: rec.Expires})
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

// reading is an input with its records, and a part of its notes. Without that it must have none.
type reading struct {
	input string
	opts  ReadOptions
	want  []Record
	note  string
}

func requireReadings(t *testing.T, readings map[string]reading) {
	for name, c := range readings {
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

// refusal is an input with a regular expression for its error.
type refusal struct {
	input string
	opts  ReadOptions
	want  string
}

func requireRefusals(t *testing.T, refusals []refusal) {
	for _, c := range refusals {
		_, _, err := readAll(c.input, c.opts)
		require.Error(t, err, "%.200q", c.input)
		require.Regexp(t, c.want, err.Error(), "%.200q", c.input)
	}
}
