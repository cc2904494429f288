package boltfolder

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// crashingDisk kills a process at one of its calls, and knows what a power cut could leave.
type crashingDisk struct {
	t        *testing.T
	dir      string
	calls    int         // that the process has left
	unsynced [][2]string // renames, from and to, of any process
	cuts     []files     // what a power cut could have left after some call
}

// errKilled is a panic, so that the process handles no error.
var errKilled = errors.New("killed")

// run reports whether a writer has got to the end within so many calls.
func (d *crashingDisk) run(calls int) (finished bool) {
	d.calls = calls
	defer func() {
		if cause := recover(); cause != nil && cause != errKilled {
			panic(cause)
		}
	}()
	_, err := find(filepath.Join(d.dir, "db"), writer, names{d.rename, d.syncParent})
	require.NoError(d.t, err)
	return true
}

func (d *crashingDisk) call() {
	if d.calls == 0 {
		panic(errKilled)
	}
	d.calls--
}

func (d *crashingDisk) rename(from, to string) error {
	d.call()
	if err := os.Rename(from, to); err != nil {
		return err
	}
	d.unsynced = append(d.unsynced, [2]string{filepath.Base(from), filepath.Base(to)})
	d.cuts = append(d.cuts, d.powerCuts()...)
	return nil
}

func (d *crashingDisk) syncParent(string) error {
	d.call()
	d.unsynced = nil
	return nil
}

// powerCuts returns the files after each subset of the unsynced renames.
func (d *crashingDisk) powerCuts() (cuts []files) {
	synced := filesIn(d.t, d.dir)
	for i := len(d.unsynced) - 1; i >= 0; i-- {
		synced = synced.renamed(d.unsynced[i][1], d.unsynced[i][0])
	}
	for subset := range 1 << len(d.unsynced) {
		cut := synced
		for i, rename := range d.unsynced {
			if subset>>i&1 == 1 {
				cut = cut.renamed(rename[0], rename[1])
			}
		}
		cuts = append(cuts, cut)
	}
	return cuts
}

// renamed replaces whatever has the new name, if anything has the old one.
func (f files) renamed(from, to string) files {
	after, found := files{}, false
	for name, content := range f {
		if top, _, _ := strings.Cut(name, "/"); top == from {
			after[to+name[len(top):]], found = content, true
		} else if top != to {
			after[name] = content
		}
	}
	if !found {
		return f
	}
	return after
}

// Two processes in turn are killed at each call, and the power is cut after each rename. Once a
// third has the store, its commits must outlast any power cut too.
func TestAConversionSurvivesKillsAndPowerCuts(t *testing.T) {
	const maxCalls = 10
	checked := map[string]bool{}
	requireRecovers := func(cuts []files, data string) {
		for _, cut := range cuts {
			if checked[fmt.Sprint(cut)] {
				continue
			}
			checked[fmt.Sprint(cut)] = true
			d := crashingDisk{t: t, dir: cut.create(t)}
			require.True(t, d.run(maxCalls), cut)
			require.Equal(t, files{"db/data": data, "db.bbolt": "new"}, filesIn(t, d.dir), cut)
		}
	}
	for first := range maxCalls {
		for second := range maxCalls {
			d := crashingDisk{t: t, dir: files{"db": "new"}.create(t)}
			require.True(t, d.run(first) || d.run(second) || d.run(maxCalls))
			requireRecovers(d.cuts, "new")
			require.NoError(t, os.WriteFile(filepath.Join(d.dir, "db", "data"), []byte("committed"), 0o600))
			requireRecovers(d.powerCuts(), "committed")
		}
	}
}

func TestAConversionIsNotFinishedUnderAReader(t *testing.T) {
	if !posixFiles {
		t.Skip("on Windows a reader locks no folder")
	}
	dir := files{"db.bbolt": "new", "db.converted/data": "new"}.create(t)
	folder, err := Find(filepath.Join(dir, "db"), reader)
	require.NoError(t, err)
	_, err = Find(filepath.Join(dir, "db"), writer)
	require.ErrorIs(t, err, vfs.ErrLocked)
	require.Equal(t, files{"data": "new"}, filesIn(t, folder.Path))
	require.NoError(t, folder.Close())
	_, err = Find(filepath.Join(dir, "db"), writer)
	require.NoError(t, err)
}
