package kv

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/vfs"
	"github.com/scatterkv/scatter/pagefile"
	"github.com/scatterkv/scatter/wal"
)

const (
	// lockName is locked by the writer. It is never deleted from a store: two
	// writers could then each lock a file of that name.
	lockName = "LOCK"
	// incompleteName is present while Restore or Repair fills the folder.
	incompleteName = "INCOMPLETE"
)

var (
	errNoStore    = fmt.Errorf("there is no store here: %w", fs.ErrNotExist)
	errIncomplete = errors.New("a restore or repair into this folder did not finish; run it again")
)

// listFolder leaves out the names that do not make a folder non-empty.
func listFolder(dir vfs.Dir) ([]string, error) {
	names, err := dir.List()
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == lockName || name == "lost+found" }), err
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
	presence, err := wal.Inspect(dir, names)
	switch {
	case err != nil || presence == wal.Present:
		return err == nil, err
	case incomplete && len(names) > 0:
		return false, errIncomplete
	case slices.ContainsFunc(names, pagefile.Owns):
		return false, fault.At(names[slices.IndexFunc(names, pagefile.Owns)], 0, "there is an index, but its log and manifest are missing")
	case !mayCreate:
		return false, errNoStore
	case presence == wal.Foreign:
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

func lockFolder(dir vfs.Dir, mode vfs.Mode, kind vfs.LockKind) (vfs.File, error) {
	f, err := dir.Open(lockName, mode)
	if err != nil {
		return nil, err
	}
	locked, err := f.TryLock(kind)
	if locked {
		return f, nil
	} else if err == nil {
		err = ErrLocked
	}
	return nil, errors.Join(err, f.Close())
}

// claimFolder locks the folder for writing, and reports whether it holds a store.
// It leaves no trace in a folder that it refuses.
func (s *store) claimFolder() (exists bool, err error) {
	mayCreate := !s.options.MustExist
	if exists, err = holdsStore(s.dir, mayCreate); err != nil || s.env.folderClaimed {
		return exists, err
	}
	if !exists {
		if err := s.dir.Make(); err != nil {
			return false, err
		}
	}
	if s.lock, err = lockFolder(s.dir, vfs.Create, vfs.Exclusive); err != nil {
		return false, err
	}
	if err := refuseIncomplete(s.dir); err != nil {
		return false, err
	}
	return holdsStore(s.dir, mayCreate) // another writer may have come and gone
}
