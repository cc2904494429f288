package scratch

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func setTempDir(t *testing.T, dir string) {
	t.Setenv("TMPDIR", dir)
	t.Setenv("TMP", dir) // Windows
}

func listed(t *testing.T, l *KeyList) (keys []string) {
	require.NoError(t, l.Each(func(key []byte) error {
		keys = append(keys, string(key))
		return nil
	}))
	return keys
}

func TestAMappedFileLeavesNothingBehind(t *testing.T) {
	dir := t.TempDir()
	setTempDir(t, dir)
	f, err := New()
	require.NoError(t, err)
	for _, piece := range []string{"one", "two"} {
		_, err = f.Write([]byte(piece))
		require.NoError(t, err)
	}
	contents, err := f.Map()
	require.NoError(t, err)
	contents[0] = 'O'
	require.Equal(t, "Onetwo", string(contents))

	f.Discard()
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Empty(t, left)
}

func TestALongKeyListIsMostlyOnDisk(t *testing.T) {
	var l KeyList
	defer l.Discard()
	var want []string
	for i := range 50 {
		for _, key := range []string{"", strings.Repeat(string(rune('A'+i)), 1<<16-1-i)} {
			want = append(want, key)
			require.True(t, l.Add([]byte(key)))
			require.Less(t, len(l.tail), keysInMemory)
		}
	}
	require.Equal(t, want, listed(t, &l))
}

func TestAKeyListWithoutRoomLosesNoKey(t *testing.T) {
	setTempDir(t, filepath.Join(t.TempDir(), "absent"))
	var l KeyList
	defer l.Discard()
	key, added := make([]byte, 1022), 1
	for ; l.Add(key); added++ {
		require.Less(t, added, keysInMemory/1024)
	}
	require.Len(t, listed(t, &l), added)
}
