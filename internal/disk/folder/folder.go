// Package folder judges what a folder holds, and holds it open for a store.
package folder

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

const (
	// LockName is the file of the writer's vfs.Claim.
	LockName = "LOCK"
	// ModelName is the file whose mode and owner new files take. Every store has it.
	ModelName = "MANIFEST"
	// IncompleteName is present while Restore or Repair fills the folder.
	IncompleteName = "INCOMPLETE"
)

var (
	errNoStore = fmt.Errorf("there is no store here: %w", fs.ErrNotExist)
	// ErrIncomplete is the error of RefuseIncomplete.
	ErrIncomplete = errors.New("a restore or repair into this folder did not finish; run it again")
)

// Absolute gives the path that messages name, and whose every folder a new store syncs.
func Absolute(path string) (string, error) {
	if path == "" {
		return "", errors.New("the name of the store's folder is empty")
	}
	return vfs.Absolute(path)
}

// Hold opens a store's folder, after which its path no longer matters. One that it
// creates is not durable until SyncPath.
func Hold(disk vfs.FS, path string, mayCreate bool) (vfs.Dir, error) {
	dir, err := disk.Hold(path, ModelName)
	if !errors.Is(err, fs.ErrNotExist) {
		return dir, err
	} else if !mayCreate {
		return dir, errNoStore
	} else if err := (vfs.Dir{FS: disk, Path: path}).MakeAll(); err != nil {
		return dir, err
	}
	return disk.Hold(path, ModelName)
}

// litter is what file systems, file managers and version control leave in a folder.
var litter = []string{
	"lost+found", "System Volume Information", "$RECYCLE.BIN", ".Trash*", ".fseventsd", ".Spotlight-V100", ".TemporaryItems",
	".DS_Store", "._*", ".localized", "Thumbs.db", "[Dd]esktop.ini", ".directory",
	".git", ".gitkeep", ".gitignore", ".gitattributes", ".keep", ".hg", ".hgkeep", ".hgignore", ".svn",
}

func isLitter(name string) bool {
	return slices.ContainsFunc(litter, func(pattern string) bool {
		matches, _ := path.Match(pattern, name)
		return matches
	})
}

// List leaves out the names that do not make a folder non-empty.
func List(dir vfs.Dir) ([]string, error) {
	names, err := dir.List()
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == LockName || isLitter(name) }), err
}

// HoldsStore reports whether the folder has a store, and fails unless it has one or
// may be given one.
func HoldsStore(dir vfs.Dir, mayCreate bool) (bool, error) {
	names, err := List(dir)
	if err != nil {
		return false, err
	}
	incomplete := slices.Contains(names, IncompleteName)
	names = slices.DeleteFunc(names, func(name string) bool { return name == IncompleteName })
	presence, err := logfile.Inspect(dir, names)
	switch {
	case err != nil || presence == logfile.Present:
		return err == nil, err
	case incomplete && len(names) > 0:
		return false, ErrIncomplete
	case slices.ContainsFunc(names, indexfile.Owns):
		return false, fault.At(names[slices.IndexFunc(names, indexfile.Owns)], 0, "there is an index, but its log and manifest are missing")
	case !mayCreate:
		return false, errNoStore
	case presence == logfile.Foreign:
		return false, fmt.Errorf("the folder is not a store and is not empty: it holds %q", names[0])
	}
	return false, nil
}

// RefuseIncomplete fails for a folder that Restore or Repair has not finished.
func RefuseIncomplete(dir vfs.Dir) error {
	names, err := List(dir)
	if slices.Contains(names, IncompleteName) {
		return ErrIncomplete
	}
	return err
}

// OpenError makes sure that an error names the folder, and only once.
func OpenError(path string, err error) error {
	if named, ok := err.(*fs.PathError); ok && named.Op == "open" && named.Path == path {
		return err
	}
	return fmt.Errorf("open %s: %w", path, err)
}
