package backup

import (
	"bytes"
	"encoding/binary"
	"io"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/memory"
)

// rewrite reads a stream and writes its records to another.
func rewrite(stream []byte) ([]byte, error) {
	room := memory.Unlimited().NewWorkspace()
	defer room.Close()
	r, err := NewReader(bytes.NewReader(stream))
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	w, err := NewWriter(&out, Header{Settings: r.Settings()})
	for err == nil {
		err = r.ReadFrame(room, w.Add)
	}
	if err == io.EOF {
		err = w.Close()
	}
	return out.Bytes(), err
}

// FuzzFrame gives arbitrary records a valid checksum.
func FuzzFrame(f *testing.F) {
	f.Add([]byte("\x01\x00\x02\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00kvv"))
	f.Add(bytes.Repeat([]byte{0xFF}, 20))
	f.Fuzz(func(t *testing.T, records []byte) {
		var stream bytes.Buffer
		w, _ := NewWriter(&stream, Header{Settings: []byte("universal")})
		w.frame = append(w.frame, records[:min(len(records), fullFrame)]...)
		require.NoError(t, w.Close())
		if again, err := rewrite(stream.Bytes()); err == nil {
			require.Equal(t, stream.Bytes(), again)
		} else {
			require.ErrorIs(t, err, fault.ErrCorrupt)
		}
	})
}

func TestFramesCannotBeDroppedOrSwapped(t *testing.T) {
	var stream bytes.Buffer
	w, _ := NewWriter(&stream, Header{Settings: []byte("universal")})
	header := stream.Len()
	for i := range byte(2) {
		require.NoError(t, w.Add([]byte{i}, make([]byte, fullFrame), 0))
	}
	require.NoError(t, w.Close())
	data := stream.Bytes()
	size := int(binary.LittleEndian.Uint32(data[header:])) + frameHeaderSize + 4
	head, first, second, end := data[:header], data[header:][:size], data[header+size:][:size], data[header+2*size:]

	_, err := rewrite(bytes.Join([][]byte{head, first, second, end}, nil))
	require.NoError(t, err)
	for _, parts := range [][][]byte{{head, second, first, end}, {head, first, end}, {head, second, end}, {head, first, second}} {
		_, err := rewrite(bytes.Join(parts, nil))
		require.ErrorIs(t, err, fault.ErrCorrupt)
	}
}
