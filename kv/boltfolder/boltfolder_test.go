package boltfolder

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// copyIn stands for an import: it puts the file's bytes in folder/data.
func copyIn(folder string, file *os.File) error {
	data, err := io.ReadAll(file)
	return errors.Join(err, os.WriteFile(filepath.Join(folder, "data"), data, 0o600))
}

var (
	writer = Options{Mode: 0o600, Import: copyIn}
	reader = Options{ReadOnly: true, Import: copyIn}
)

// files maps paths to contents. One that ends in a slash is an empty folder.
type files map[string]string

func (f files) create(t *testing.T) (dir string) {
	dir = t.TempDir()
	for name, content := range f {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	return dir
}

func filesIn(t *testing.T, dir string) files {
	found := files{}
	require.NoError(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." || entry.Type() == fs.ModeSymlink {
			return err
		}
		if inside, err := os.ReadDir(filepath.Join(dir, name)); entry.IsDir() {
			if len(inside) == 0 {
				found[name+"/"] = ""
			}
			return err
		}
		content, err := os.ReadFile(filepath.Join(dir, name))
		found[name] = string(content)
		return err
	}))
	return found
}

func TestEveryStateThatACrashCanLeave(t *testing.T) {
	converted := files{"db/data": "new", "db.bbolt": "new"}
	for name, c := range map[string]struct{ before, after files }{
		"nothing":               {files{}, files{"db/": ""}},
		"an empty file":         {files{"db": ""}, files{"db/": ""}},
		"a file":                {files{"db": "new"}, converted},
		"during step 1":         {files{"db": "new", "db.converting/part": "old"}, converted},
		"after step 2":          {files{"db": "new", "db.converted/data": "old"}, converted},
		"after step 3":          {files{"db.bbolt": "new", "db.converted/data": "new"}, converted},
		"step 3, and then made": {files{"db": "", "db.bbolt": "new", "db.converted/data": "new"}, converted},
		"after step 4":          {converted, converted},
		"step 1, and removed":   {files{"db.converting/part": "old"}, files{"db/": "", "db.converting/part": "old"}},
		"an earlier original":   {files{"db": "new", "db.bbolt": "old"}, files{"db/data": "new", "db.bbolt": "old", "db.bbolt.2": "new"}},
	} {
		dir := c.before.create(t)
		folder, err := Find(filepath.Join(dir, "db"), writer)
		require.NoError(t, err, name)
		require.Equal(t, filepath.Join(dir, "db"), folder.Path, name)
		require.NoError(t, folder.Close())
		require.Equal(t, c.after, filesIn(t, dir), name)
	}
}

func TestAReaderChangesNothing(t *testing.T) {
	for _, before := range []files{
		{"db": "new"},
		{"db": "new", "db.converted/data": "old"},
		{"db.bbolt": "new", "db.converted/data": "new"},
		{"db/data": "new"},
	} {
		dir := before.create(t)
		folder, err := Find(filepath.Join(dir, "db"), reader)
		require.NoError(t, err)
		require.Equal(t, files{"data": "new"}, filesIn(t, folder.Path))
		require.NoError(t, folder.Close())
		require.Equal(t, before, filesIn(t, dir))
		if !strings.HasPrefix(folder.Path, dir) {
			require.NoDirExists(t, folder.Path)
		}
	}
	_, err := Find(filepath.Join(t.TempDir(), "db"), reader)
	require.ErrorIs(t, err, fs.ErrNotExist)
}

func TestAFailedImportLeavesNothing(t *testing.T) {
	errDamaged := errors.New("damaged")
	for _, options := range []Options{writer, reader} {
		var used string
		options.Import = func(folder string, file *os.File) error {
			used = folder
			return errors.Join(copyIn(folder, file), errDamaged)
		}
		dir := files{"db": "new"}.create(t)
		_, err := Find(filepath.Join(dir, "db"), options)
		require.ErrorIs(t, err, errDamaged)
		require.Equal(t, files{"db": "new"}, filesIn(t, dir))
		require.NoDirExists(t, used)
	}
}

func TestAFileInUseIsNotConverted(t *testing.T) {
	path := filepath.Join(files{"db": "new"}.create(t), "db")
	folder, err := Find(path, reader)
	require.NoError(t, err)
	_, err = Find(path, writer)
	require.ErrorIs(t, err, vfs.ErrLocked)
	require.NoError(t, folder.Close())
	_, err = Find(path, writer)
	require.NoError(t, err)
}

func TestOpenFileMayForbidCreation(t *testing.T) {
	options, dir := writer, t.TempDir()
	options.OpenFile = func(path string, flag int, mode os.FileMode) (*os.File, error) {
		return os.OpenFile(path, flag&^os.O_CREATE, mode)
	}
	_, err := Find(filepath.Join(dir, "db"), options)
	require.ErrorIs(t, err, fs.ErrNotExist)
	require.Empty(t, filesIn(t, dir))
}

func TestModesAndLinks(t *testing.T) {
	if !posixFiles {
		t.Skip("needs Unix")
	}
	dir := files{"elsewhere/db": "new"}.create(t)
	require.NoError(t, os.Symlink("elsewhere/db", filepath.Join(dir, "link")))
	_, err := Find(filepath.Join(dir, "link"), Options{Mode: 0o666, Import: copyIn})
	require.NoError(t, err)
	require.Equal(t, files{"elsewhere/db/data": "new", "elsewhere/db.bbolt": "new"}, filesIn(t, dir))
	info, err := os.Stat(filepath.Join(dir, "link"))
	require.NoError(t, err)
	require.EqualValues(t, 0o700, info.Mode().Perm(), "the file was private")
	require.EqualValues(t, 0o750, folderMode(0o640))
}

func TestRacingWritersConvertOnce(t *testing.T) {
	if !posixFiles {
		t.Skip("on Windows a writer that has the file open makes another's rename fail")
	}
	for round := range 40 {
		before, after := files{}, files{"db/": ""}
		if round%2 == 0 {
			before, after = files{"db": "new"}, files{"db/data": "new", "db.bbolt": "new"}
		}
		dir := before.create(t)
		var writers sync.WaitGroup
		errs := make([]error, 4)
		for i := range errs {
			writers.Add(1)
			go func() {
				defer writers.Done()
				for errs[i] = vfs.ErrLocked; errs[i] == vfs.ErrLocked; time.Sleep(10 * time.Microsecond) {
					_, errs[i] = Find(filepath.Join(dir, "db"), writer)
				}
			}()
		}
		writers.Wait()
		require.NoError(t, errors.Join(errs...))
		require.Equal(t, after, filesIn(t, dir))
	}
}
