package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/akrylysov/pogreb"
	"github.com/stretchr/testify/require"
)

// churnedPogreb puts keys, deletes a tenth and overwrites the rest. A delete makes room early
// in a chain of buckets, and pogreb then adds a second slot for a key that lies later in it.
func churnedPogreb(t *testing.T, keys int) (path string, want map[string]string, slots int) {
	path, want = t.TempDir(), map[string]string{}
	old, err := pogreb.Open(path, nil)
	require.NoError(t, err)
	key := func(i int) []byte { return fmt.Appendf(nil, "key%05d", i) }
	for i := range keys {
		require.NoError(t, old.Put(key(i), []byte("old")))
	}
	for i := 0; i < keys; i += 10 {
		require.NoError(t, old.Delete(key(i)))
	}
	for i := range keys {
		if i%10 != 0 {
			require.NoError(t, old.Put(key(i), []byte("new")))
			want[string(key(i))] = "new"
		}
	}
	slots = int(old.Count())
	require.NoError(t, old.Close())
	return path, want, slots
}

func TestPogrebGivesNoStaleValues(t *testing.T) {
	path, want, slots := churnedPogreb(t, 20_000)
	require.Greater(t, slots, len(want), "no key is in the index twice")
	got, err := migrated(t, fromPogreb(path))
	require.NoError(t, err)
	require.Equal(t, want, got)
}

func TestADamagedPogrebStoreIsRefused(t *testing.T) {
	const segment = "00000-1.psg"
	link := func(bucket []byte, to uint64) { binary.LittleEndian.PutUint64(bucket[496:], to) }
	for name, damage := range map[string]func(files map[string][]byte){
		"zeroed bucket":   func(f map[string][]byte) { clear(f["main.pix"][512:1024]) },
		"empty index":     func(f map[string][]byte) { f["main.pix"] = nil },
		"short log":       func(f map[string][]byte) { f[segment] = f[segment][:len(f[segment])/2] },
		"unknown segment": func(f map[string][]byte) { f["main.pix"][512+4] = 9 },
		"changed key":     func(f map[string][]byte) { f[segment][bytes.LastIndex(f[segment], []byte("key"))] = 'K' },
		"link to nowhere": func(f map[string][]byte) { link(f["main.pix"][512:], 1<<40) },
		"cycle": func(f map[string][]byte) {
			end := uint64(len(f["overflow.pix"]))
			f["overflow.pix"] = append(f["overflow.pix"], make([]byte, 512)...)
			link(f["main.pix"][512:], end)
			link(f["overflow.pix"][end:], end)
		},
	} {
		t.Run(name, func(t *testing.T) {
			path, _, _ := churnedPogreb(t, 500)
			files := map[string][]byte{}
			for _, name := range []string{"main.pix", "overflow.pix", segment} {
				var err error
				files[name], err = os.ReadFile(filepath.Join(path, name))
				require.NoError(t, err)
			}
			damage(files)
			for name, data := range files {
				require.NoError(t, os.WriteFile(filepath.Join(path, name), data, 0o600))
			}
			_, err := migrated(t, fromPogreb(path))
			require.ErrorIs(t, err, errDamaged)
			// With its lock left behind, pogreb would next cut the log short at the damage.
			require.NoFileExists(t, filepath.Join(path, "lock"))
		})
	}
}
