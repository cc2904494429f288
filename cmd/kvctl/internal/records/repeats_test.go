package records

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRepeatFinder(t *testing.T) {
	const distinct, total = 300_000, 350_000 // enough to reach the disk
	f := NewRepeatFinder()
	defer f.Close()
	for i := range total {
		require.NoError(t, f.Add([]byte(strconv.Itoa(i%distinct))))
	}
	require.NotNil(t, f.file)
	repeats, err := f.Repeats()
	require.NoError(t, err)
	require.EqualValues(t, total-distinct, repeats.Count())
	for i := range int64(total + 100) {
		if repeats.Has(i) != (i >= distinct && i < total) {
			t.Fatalf("record %d: repeat is %v", i, repeats.Has(i))
		}
	}
}
