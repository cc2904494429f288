package logfile

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/envelope"
)

func encoded(r Record, salt uint64) []byte {
	r.Size = r.EncodedSize()
	data := make([]byte, r.Size)
	r.Encode(data, salt)
	return data
}

// The example in docs/format.md.
func TestRecordBytesAreFrozen(t *testing.T) {
	r := Record{Kind: Put, Key: []byte("k"), Value: []byte("val"), Last: true, Position: HeaderSize}
	require.Equal(t, "\x82\x39\xfe\xb1\x93\x34\xc5\x56\x11\x01\x03kval", string(encoded(r, 1)))
}

func FuzzRecord(f *testing.F) {
	for _, r := range []Record{
		{Kind: Put, Key: []byte("key"), Value: []byte("value"), Last: true},
		{Kind: Put, Key: make([]byte, 200), Value: make([]byte, 300), Expires: 1},
		{Kind: Delete, Reach: 7, StoredOrigin: 50, Position: 100}, {Kind: Put, Reach: 96, Position: 100}, {Kind: leap, Value: make([]byte, 8)},
		{Kind: Delete}, {Kind: Lost}, {Kind: seal, Value: make([]byte, 8)},
	} {
		f.Add(encoded(r, 0))
	}
	f.Add(append([]byte("12345678\x01"), bytes.Repeat([]byte{0xFF}, 20)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		var r, again Record
		if !r.Parse(data, 100) {
			return
		}
		require.LessOrEqual(t, len(r.Key)+len(r.Value)+MinRecordSize, int(r.Size))
		require.LessOrEqual(t, int(r.Size), len(data))

		data = encoded(r, 7)
		require.True(t, again.Parse(data, 100) && again.Intact(data, 7) && again.HeadIntact(data, 7))
		r.Size = again.Size // the input may have spelled its lengths the long way
		require.Equal(t, r, again)
		require.False(t, again.Intact(data, 8), "under another salt")
		again.Position++
		require.False(t, again.HeadIntact(data, 7), "at another position")
	})
}

func FuzzManifest(f *testing.F) {
	sample := Manifest{Settings: []byte("universal"), End: 1000, Segments: []Listing{{Identity{0, 1}, Ending{400, true}}, {Identity: Identity{500, 2}}}}
	data := sample.encode()
	f.Add(data[:len(data)-4])
	f.Fuzz(func(t *testing.T, data []byte) {
		data = envelope.Finish(bytes.Clone(data))
		if m, err := decodeManifest(data); err == nil {
			again, err := decodeManifest(m.encode())
			require.NoError(t, err)
			require.Equal(t, m, again)
			if data[8] == envelope.Version {
				require.Equal(t, data, m.encode())
			}
		}
	})
}
