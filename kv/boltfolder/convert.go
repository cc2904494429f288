package boltfolder

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// A conversion holds bbolt's lock on the file, and takes four steps, each durable before the next:
//
//  1. Build the store in PATH.converting.
//  2. Rename that to PATH.converted.
//  3. Rename the file to PATH.bbolt.
//  4. Rename PATH.converted to PATH.
//
// After a crash before step 3 the file is still the database, and bbolt may have written to it
// since, so the next Open starts again. After step 3 it takes step 4.
const (
	convertingSuffix = ".converting"
	convertedSuffix  = ".converted"
	originalSuffix   = ".bbolt"
)

// conversionIsUnfinished reports whether only step 4 is left.
func (f *finder) conversionIsUnfinished() bool {
	_, err := os.Lstat(f.path)
	return errors.Is(err, fs.ErrNotExist) && isFolder(f.path+convertedSuffix)
}

// finishConversion takes step 4, once no reader has the store open under its present name.
func (f *finder) finishConversion() error {
	if posixFiles {
		built, err := lockFolder(f.path+convertedSuffix, exclusiveLock)
		if err != nil {
			return err
		}
		defer built.Close()
	}
	// The process that took step 3 may have died before its sync.
	if err := f.names.syncParent(f.path); err != nil {
		return err
	}
	err := f.rename(f.path+convertedSuffix, f.path)
	if errors.Is(err, syscall.ENOTDIR) {
		return nil // another process has just created an empty file, which it will remove
	}
	if err != nil && f.conversionIsUnfinished() {
		return err
	}
	// Another process may have taken the step, or be about to sync it.
	return f.names.syncParent(f.path)
}

// replaceFile takes the locked file away from the path, to make way for a store.
func (f *finder) replaceFile(file *os.File) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if info.Size() == 0 {
		return f.replaceEmptyFile(file, info.Mode())
	}
	if err := f.convert(file, info); err != nil {
		return fmt.Errorf("convert %s: %w", f.path, err)
	}
	return nil
}

func (f *finder) replaceEmptyFile(file *os.File, mode os.FileMode) error {
	if !posixFiles {
		file.Close()
	}
	if err := os.Remove(f.path); err != nil {
		return err
	}
	if isFolder(f.path + convertedSuffix) {
		return nil // the file was created between steps 3 and 4
	}
	err := os.Mkdir(f.path, folderMode(mode))
	if errors.Is(err, fs.ErrExist) {
		return nil // another process is here too
	}
	return err
}

// folderMode lets those into a folder who could read a file.
func folderMode(file os.FileMode) os.FileMode {
	const read, owner = 0o444, 0o700
	return file.Perm() | (file&read)>>2 | owner
}

// convert takes steps 1 to 3. After an error it leaves nothing but the file.
func (f *finder) convert(file *os.File, original os.FileInfo) (err error) {
	building, built := f.path+convertingSuffix, f.path+convertedSuffix
	defer func() {
		if err == nil {
			return
		}
		if info, statErr := os.Lstat(f.path); statErr == nil && os.SameFile(info, original) {
			err = errors.Join(err, f.discardConversion())
		}
	}()
	if err := f.discardConversion(); err != nil {
		return err
	}
	if err := os.Mkdir(building, folderMode(original.Mode())); err != nil {
		return err
	}
	if err := f.Import(building, file); err != nil {
		return err
	}
	if err := f.rename(building, built); err != nil {
		return err
	}
	if !posixFiles {
		file.Close()
	}
	kept := unusedName(f.path + originalSuffix)
	if err := f.rename(f.path, kept); err != nil {
		return err
	}
	if f.Logger != nil {
		f.Logger.Info("converted a bbolt file", "path", f.path, "original", kept)
	}
	return nil
}

// discardConversion removes what steps 1 and 2 have made. Only a whole store may have the second
// name, so that one is not removed in place.
func (f *finder) discardConversion() error {
	building, built := f.path+convertingSuffix, f.path+convertedSuffix
	if err := os.RemoveAll(building); err != nil || !isFolder(built) {
		return err
	}
	if err := f.rename(built, building); err != nil {
		return err
	}
	return os.RemoveAll(building)
}

// unusedName adds a number to name if that is taken, as by the original of an earlier conversion.
func unusedName(name string) string {
	candidate := name
	for number := 2; ; number++ {
		if _, err := os.Lstat(candidate); err != nil {
			return candidate
		}
		candidate = fmt.Sprintf("%s.%d", name, number)
	}
}

// rename is durable when it returns.
func (f *finder) rename(from, to string) error {
	if err := f.names.rename(from, to); err != nil {
		return err
	}
	return f.names.syncParent(to)
}

// names is the calls on whose order a conversion's safety rests. Tests crash between them.
type names struct {
	rename     func(from, to string) error
	syncParent func(path string) error
}

var realNames = names{os.Rename, syncParent}

func syncParent(path string) error {
	if !posixFiles {
		return nil
	}
	dir, _ := filepath.Split(path)
	parent, err := os.Open(dir + ".")
	if err != nil {
		return err
	}
	return errors.Join(parent.Sync(), parent.Close())
}
