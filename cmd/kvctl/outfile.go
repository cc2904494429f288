package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// writeFile gives name what write produces, or leaves it as it was: the bytes go
// to a temporary file, which takes the name once it is complete and synced.
// A device or a named pipe is written directly.
func writeFile(name, storeDir string, write func(io.Writer) error) error {
	switch info, err := os.Stat(name); {
	case err == nil && info.IsDir():
		return fmt.Errorf("%s is a folder, and the name of a file is needed", name)
	case err == nil && sameFile(name, os.Stdout.Name()):
		return write(os.Stdout) // the shell may have opened it to append
	case err == nil && !info.Mode().IsRegular():
		return writeDirectly(name, write)
	case err == nil:
		if name, err = filepath.EvalSymlinks(name); err != nil {
			return err
		}
	case !errors.Is(err, fs.ErrNotExist):
		return err
	}
	if err := refuseInsideStore(name, storeDir); err != nil {
		return err
	}
	folder, _ := filepath.Split(name) // not Dir, which would cancel "link/.." as text
	folder = cmp.Or(folder, ".")

	temp, err := os.CreateTemp(folder, ".kvctl-*.partial")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", name, err)
	}
	if err = write(temp); err == nil {
		err = temp.Sync()
	}
	if err = cmp.Or(err, temp.Close()); err == nil {
		err = os.Rename(temp.Name(), name)
	}
	if err != nil {
		os.Remove(temp.Name())
		return fmt.Errorf("%w\nNothing was written to %s", err, name)
	}
	return vfs.Disk.SyncDir(folder)
}

// refuseInsideStore fails if name is, or would be, an entry of the store's folder.
func refuseInsideStore(name, storeDir string) error {
	path, pathErr := vfs.Absolute(name)
	store, storeErr := vfs.Absolute(storeDir)
	if pathErr == nil && storeErr == nil && sameFile(filepath.Dir(path), store) {
		return usageErrorf("%s is inside the store's folder: choose a place outside it", name)
	}
	return cmp.Or(pathErr, storeErr)
}

func writeDirectly(name string, write func(io.Writer) error) error {
	f, err := os.OpenFile(name, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return cmp.Or(write(f), f.Close())
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}
