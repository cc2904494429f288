package pagefile

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

func FuzzList(f *testing.F) {
	file := New(vfs.Dir{}, true)
	defer file.Close()
	sample := newBlankList(envelope.StoreID{}, []byte("meta"), []*Array{file.NewArray(2), file.NewArray(0)})
	sample.arrays[0].setPlace(0, 3)
	f.Add(sample.data)
	f.Fuzz(func(t *testing.T, data []byte) {
		const filePages = 100
		l, places, err := decodeList("list", envelope.Finish(bytes.Clone(data)), filePages)
		if err != nil {
			return
		}
		require.LessOrEqual(t, places.end(), uint64(filePages))
		loaded := New(vfs.Dir{}, true)
		defer loaded.Close()
		var found placeSet
		for _, a := range loaded.stateOf(l).Arrays {
			for i := range a.Len() {
				if offset, ok := a.Place(i); ok {
					require.False(t, found.has(uint64(offset/PageSize)))
					found.add(uint64(offset / PageSize))
				}
			}
		}
		require.Equal(t, places, found)
	})
}
