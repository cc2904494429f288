package order

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/bench/internal/workload"
)

// listReader answers every range with the keys of some indexes, and the values of others.
type listReader struct {
	data         *workload.Dataset
	keys, values []uint64
}

func (r listReader) Range(_ []byte, visit func(key, value []byte) bool) error {
	for i := 0; i < len(r.keys) && visit(r.data.AppendKey(nil, r.keys[i]), r.data.AppendValue(nil, r.values[i], 0)); i++ {
	}
	return nil
}

func TestWrongRangesAreCaught(t *testing.T) {
	data, err := workload.New(workload.Spec{Shape: workload.Random, Keys: 10_000, ValueSize: 100})
	require.NoError(t, err)
	sorted := data.Sorted(0)
	read := func(keys, values []uint64) error {
		c := client{subject: &subject{data: data, lastKey: greatestKey(data)}, ranger: listReader{data, keys, values}}
		_, err := c.readRange(data.AppendKey(nil, sorted[0]), 3)
		return err
	}
	require.NoError(t, read(sorted, sorted))
	swapped := []uint64{sorted[0], sorted[2], sorted[1]}
	for _, err := range []error{read(sorted[1:], sorted[1:]), read(sorted[:2], sorted), read(swapped, swapped), read(sorted, swapped)} {
		require.ErrorIs(t, err, errWrongAnswer)
	}
}
