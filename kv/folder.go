package kv

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

const (
	// lockName is the file of the writer's vfs.Claim.
	lockName = "LOCK"
	// modelName is the file whose mode and owner new files take. Every store has it.
	modelName = "MANIFEST"
	// incompleteName is present while Restore or Repair fills the folder.
	incompleteName = "INCOMPLETE"
)

var (
	errNoStore    = fmt.Errorf("there is no store here: %w", fs.ErrNotExist)
	errIncomplete = errors.New("a restore or repair into this folder did not finish; run it again")
)

// absolute gives the path that messages name, and whose every folder a new store syncs.
func absolute(path string) (string, error) {
	if path == "" {
		return "", errors.New("the name of the store's folder is empty")
	}
	return vfs.Absolute(path)
}

// holdFolder opens a store's folder, after which its path no longer matters. One that it
// creates is not durable until SyncPath.
func holdFolder(disk vfs.FS, path string, mayCreate bool) (vfs.Dir, error) {
	dir, err := disk.Hold(path, modelName)
	if !errors.Is(err, fs.ErrNotExist) {
		return dir, err
	} else if !mayCreate {
		return dir, errNoStore
	} else if err := (vfs.Dir{FS: disk, Path: path}).MakeAll(); err != nil {
		return dir, err
	}
	return disk.Hold(path, modelName)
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

// listFolder leaves out the names that do not make a folder non-empty.
func listFolder(dir vfs.Dir) ([]string, error) {
	names, err := dir.List()
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == lockName || isLitter(name) }), err
}

// holdsStore reports whether the folder has a store, and fails unless it has one or
// may be given one.
func holdsStore(dir vfs.Dir, mayCreate bool) (bool, error) {
	names, err := listFolder(dir)
	if err != nil {
		return false, err
	}
	incomplete := slices.Contains(names, incompleteName)
	names = slices.DeleteFunc(names, func(name string) bool { return name == incompleteName })
	presence, err := logfile.Inspect(dir, names)
	switch {
	case err != nil || presence == logfile.Present:
		return err == nil, err
	case incomplete && len(names) > 0:
		return false, errIncomplete
	case slices.ContainsFunc(names, pagefile.Owns):
		return false, fault.At(names[slices.IndexFunc(names, pagefile.Owns)], 0, "there is an index, but its log and manifest are missing")
	case !mayCreate:
		return false, errNoStore
	case presence == logfile.Foreign:
		return false, fmt.Errorf("the folder is not a store and is not empty: it holds %q", names[0])
	}
	return false, nil
}

func refuseIncomplete(dir vfs.Dir) error {
	names, err := listFolder(dir)
	if slices.Contains(names, incompleteName) {
		return errIncomplete
	}
	return err
}

// claimFolder locks the folder for writing, and reports whether it holds a store.
// It leaves no trace in a folder that it refuses.
func (s *store) claimFolder() (exists bool, err error) {
	mayCreate := !s.options.MustExist
	if exists, err = holdsStore(s.dir, mayCreate); err != nil || s.env.folderClaimed {
		return exists, err
	}
	if !exists {
		if err := s.dir.SyncPath(); err != nil {
			return false, err
		}
	}
	if s.lock, err = s.dir.Claim(lockName, vfs.Exclusive); err != nil {
		return false, err
	}
	if err := refuseIncomplete(s.dir); err != nil {
		return false, err
	}
	return holdsStore(s.dir, mayCreate) // another writer may have come and gone
}
