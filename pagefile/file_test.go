package pagefile

import (
	"bytes"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
)

func TestACheckpointComesBack(t *testing.T) {
	dir := vfs.Dir{FS: simdisk.New(1), Path: "/pages"}
	require.NoError(t, dir.Make())
	f := New(dir, false)
	state, err := f.Load()
	require.NoError(t, err)
	require.Nil(t, state)
	array, sevens := f.NewArray(2), Page(bytes.Repeat([]byte{7}, PageSize))
	_, err = array.Write(1, sevens)
	require.NoError(t, err)
	checkpoint := f.Freeze(envelope.StoreID{1}, []byte("meta"), []*Array{array})
	require.NoError(t, checkpoint.Write(false))
	require.NoError(t, checkpoint.Finish(new(sync.Mutex)))
	require.NoError(t, f.Close())

	f = New(dir, true)
	defer f.Close()
	state, err = f.Load()
	require.NoError(t, err)
	require.Equal(t, "meta", string(state.Meta))
	require.Equal(t, envelope.StoreID{1}, state.StoreID)
	require.False(t, state.Arrays[0].Present(0))
	page, err := state.Arrays[0].Read(1)
	require.NoError(t, err)
	require.Equal(t, sevens, page)
}
