package backup

import (
	"bytes"
	"io"
	"testing"

	"github.com/stretchr/testify/require"
)

func countAll(stream []byte, now int64) (*Reader, Count, error) {
	r, err := NewReader(bytes.NewReader(stream))
	var all Count
	for err == nil {
		var frame Count
		frame, err = r.CountFrame(now)
		all = Count{all.Records + frame.Records, all.Unexpired + frame.Unexpired}
	}
	if err == io.EOF {
		err = nil
	}
	return r, all, err
}

func TestAValueInPiecesGivesTheSameStreamAndIsCountedInPieces(t *testing.T) {
	value := bytes.Repeat([]byte("value"), fullFrame)
	var whole, pieces bytes.Buffer
	for _, stream := range []*bytes.Buffer{&whole, &pieces} {
		w, _ := NewWriter(stream, Header{})
		require.NoError(t, w.Add([]byte("a"), nil, 5))
		if stream == &whole {
			require.NoError(t, w.Add([]byte("b"), value, 6))
		} else {
			require.NoError(t, w.AddFrom([]byte("b"), bytes.NewReader(value), len(value), 6))
		}
		require.NoError(t, w.Add([]byte("c"), nil, 0))
		require.NoError(t, w.Close())
	}
	require.True(t, bytes.Equal(whole.Bytes(), pieces.Bytes()))
	r, count, err := countAll(whole.Bytes(), 5)
	require.NoError(t, err)
	require.Equal(t, Count{Records: 3, Unexpired: 2}, count)
	require.Less(t, cap(r.piece), 2*fullFrame)
}

func TestCountingFindsTheDamageThatReadingDoes(t *testing.T) {
	for _, malformed := range []string{"", "short", "\xff\xff and so a key that is too long"} {
		var stream bytes.Buffer
		w, _ := NewWriter(&stream, Header{})
		require.NoError(t, w.Add([]byte("key"), []byte("value"), 1))
		w.frame = append(w.frame, malformed...)
		require.NoError(t, w.Close())
		sound := stream.Bytes()
		harmed := [][]byte{sound, append(bytes.Clone(sound), 0)}
		for i := range sound {
			flipped := bytes.Clone(sound)
			flipped[i] ^= 0x80
			harmed = append(harmed, flipped, sound[:i])
		}
		for _, data := range harmed {
			_, want := rewrite(data)
			_, _, got := countAll(data, 0)
			require.Equal(t, want, got, "%q", data)
		}
	}
}
