package repair

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/scatterkv/scatter/internal/disk/folder"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/compress"
	"github.com/scatterkv/scatter/internal/engine/settings"
	"github.com/scatterkv/scatter/internal/engine/space"
)

// build makes a new store and fills it, all or nothing. A marker file, durable before
// anything else and removed after everything else, keeps a crash from leaving half a
// store that opens.
func build(path string, encodedSettings []byte, env engine.Env, fill func(*engine.Store) error) (err error) {
	env.Inherited, err = settings.Decode(encodedSettings)
	if err != nil {
		return err
	}
	if env.FS.Missing(path) {
		defer func() {
			if err != nil {
				_ = env.FS.Remove(path) // fails, rightly, if anything is left in it
			}
		}()
	}
	dir, err := folder.Hold(env.FS, path, true)
	if err != nil {
		return err
	}
	defer dir.Close()
	if err := requireEmpty(dir); err != nil {
		return err
	}
	if err := dir.SyncPath(); err != nil {
		return err
	}
	claim, err := dir.Claim(folder.LockName, vfs.Exclusive)
	if err != nil {
		return err
	}
	defer claim.Close()
	if err := requireEmpty(dir); err != nil { // another writer may have come and gone
		return err
	}
	if err := fillFolder(dir, env, fill); err != nil {
		return errors.Join(err, abandon(dir, claim))
	}
	return nil
}

// requireEmpty also accepts what an interrupted build left.
func requireEmpty(dir vfs.Dir) error {
	names, err := folder.List(dir)
	if slices.Contains(names, folder.IncompleteName) {
		names = slices.DeleteFunc(names, func(name string) bool { return name == folder.IncompleteName || isStoreFile(name) })
	}
	if len(names) > 0 {
		return fmt.Errorf("the folder is not empty: it holds %q: %w", names[0], fs.ErrExist)
	}
	return err
}

func isStoreFile(name string) bool {
	return logfile.Owns(name) || indexfile.Owns(name) || compress.Owns(name) || name == space.Name || name == engine.TotalsName
}

func fillFolder(dir vfs.Dir, env engine.Env, fill func(*engine.Store) error) error {
	if err := emptyUnderMarker(dir); err != nil {
		return err
	}
	env.FolderClaimed = true
	s, err := engine.Open(dir, engine.Options{ManualCompaction: true}, env)
	if err != nil {
		return err
	}
	if err := errors.Join(fill(s), s.Close()); err != nil {
		return err
	}
	if err := dir.Remove(folder.IncompleteName); err != nil {
		return err
	}
	return dir.Sync()
}

// emptyUnderMarker leaves the marker, durably, and no file of a store.
func emptyUnderMarker(dir vfs.Dir) error {
	marker, err := dir.Open(folder.IncompleteName, vfs.Create)
	if err != nil {
		return err
	}
	if err := errors.Join(marker.Close(), dir.Sync()); err != nil {
		return err
	}
	names, err := dir.List()
	for _, name := range names {
		if isStoreFile(name) {
			err = errors.Join(err, dir.Remove(name))
		}
	}
	return err
}

// abandon undoes a failed build. The marker goes only after the files that it disowns.
func abandon(dir vfs.Dir, claim *vfs.Claim) error {
	err := emptyUnderMarker(dir)
	if err == nil {
		err = dir.Sync()
	}
	if err != nil {
		return err
	}
	return errors.Join(dir.Remove(folder.IncompleteName), claim.Close(), dir.Remove(folder.LockName))
}
