package pagefile

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/envelope"
)

func FuzzList(f *testing.F) {
	sample := list{meta: []byte("meta"), arrays: []arrayList{{[]entry{newEntry(3, verified), 0}, []uint64{9, 0}}, {}}}
	data := sample.encode()
	f.Add(data[:len(data)-4])
	f.Fuzz(func(t *testing.T, data []byte) {
		const filePages = 100
		l, places, err := decodeList("list", envelope.Finish(bytes.Clone(data)), filePages)
		if err != nil {
			return
		}
		require.LessOrEqual(t, places.end(), uint64(filePages))
		again, samePlaces, err := decodeList("list", l.encode(), filePages)
		require.NoError(t, err)
		require.Equal(t, places, samePlaces)
		require.Equal(t, l.encode(), again.encode())
	})
}
