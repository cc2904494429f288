// Package boltfolder puts a store's folder at a path where a program expects bbolt's file.
//
// It serves contrib/bbolt, which as a replacement for another module can import neither its own
// packages nor internal ones.
package boltfolder

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/kv/bolterrors"
)

// Options configures Find.
type Options struct {
	// Mode is the one that the program would give a new file.
	Mode os.FileMode
	// ReadOnly changes nothing at or beside the path, and keeps writers out until Close.
	ReadOnly bool
	// OpenFile opens a path that is not a folder. Nil means os.OpenFile.
	OpenFile func(string, int, os.FileMode) (*os.File, error)
	// Import fills an empty folder from a file, and makes it durable. It is required.
	Import func(folder string, file *os.File) error
	// Logger is told where the original of a conversion is. Nil means silence.
	Logger *slog.Logger
}

// Folder is a folder to open a store in.
type Folder struct {
	Path string

	locked    *os.File // a reader's folder, or the file that it was imported from
	temporary bool
}

// Find returns the folder at path. If nothing is there, or an empty file, it puts an empty folder
// there. Any other file it imports, safely under a crash, and keeps as path+".bbolt". With
// ReadOnly it imports a file into a temporary folder instead.
//
// If bbolt or a store's writer holds a lock that is in the way, the error is kv.ErrLocked.
func Find(path string, options Options) (*Folder, error) { return find(path, options, realNames) }

func find(path string, options Options, names names) (*Folder, error) {
	path, err := followLinks(path)
	if err != nil {
		return nil, err
	}
	if options.OpenFile == nil {
		options.OpenFile = os.OpenFile
	}
	f := finder{options, path, names}
	for {
		if folder, err := f.attempt(); err != errPathChanged {
			return folder, err
		}
	}
}

// Close lets writers in, and removes a temporary folder. Close the store first.
func (f *Folder) Close() (err error) {
	if f.temporary {
		err = os.RemoveAll(f.Path)
	}
	if f.locked != nil {
		err = errors.Join(err, f.locked.Close())
	}
	return err
}

// errPathChanged asks for another attempt, since something else is now at the path.
var errPathChanged = errors.New("the path has changed")

type finder struct {
	Options
	path  string // not a symbolic link
	names names
}

// followLinks returns what path refers to, which need not exist.
func followLinks(path string) (string, error) {
	const maxLinks = 255
	for range maxLinks {
		target, err := os.Readlink(path)
		if err != nil {
			return path, nil // any fault but that of not being a link shows again when it is opened
		}
		if !filepath.IsAbs(target) {
			dir, _ := filepath.Split(path)
			target = dir + target // Join would resolve ".." without regard to links
		}
		path = target
	}
	return "", fmt.Errorf("open %s: too many symbolic links", path)
}

func (f *finder) attempt() (*Folder, error) {
	if isFolder(f.path) {
		return f.take(f.path)
	}
	if f.conversionIsUnfinished() {
		if f.ReadOnly {
			return f.take(f.path + convertedSuffix)
		}
		return nil, cmp.Or(f.finishConversion(), errPathChanged)
	}
	file, err := f.lockFile()
	if err != nil {
		return nil, err
	}
	if f.ReadOnly {
		return f.importTemporarily(file)
	}
	defer file.Close()
	return nil, cmp.Or(f.replaceFile(file), errPathChanged)
}

// take gives a reader a shared lock on the folder. A writer's store takes the exclusive one.
func (f *finder) take(path string) (*Folder, error) {
	if !f.ReadOnly || !posixFiles {
		return &Folder{Path: path}, nil
	}
	folder, err := lockFolder(path, sharedLock)
	if err != nil {
		return nil, err
	}
	return &Folder{Path: path, locked: folder}, nil
}

// lockFolder gives errPathChanged if another process has renamed the folder meanwhile.
func lockFolder(path string, kind lockKind) (*os.File, error) {
	folder, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errPathChanged
	} else if err != nil {
		return nil, err
	}
	if err := lock(folder, kind); err != nil {
		return nil, err
	}
	if !isFolder(path) {
		folder.Close()
		return nil, errPathChanged
	}
	return folder, nil
}

// importTemporarily takes over the locked file.
func (f *finder) importTemporarily(file *os.File) (*Folder, error) {
	path, err := os.MkdirTemp("", "scatter-bbolt-")
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	folder := &Folder{Path: path, locked: file, temporary: true}
	if err := f.Import(path, file); err != nil {
		return nil, errors.Join(fmt.Errorf("read %s: %w", f.path, err), folder.Close())
	}
	return folder, nil
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

type lockKind int

const (
	sharedLock lockKind = iota
	exclusiveLock
)

// lock closes the file if it fails. Otherwise closing the file unlocks it.
func lock(file *os.File, kind lockKind) error {
	locked, err := tryLock(file, kind)
	if locked {
		return nil
	}
	file.Close()
	return cmp.Or(err, vfs.ErrLocked)
}

// lockFile opens and locks the file at the path as bbolt would, so that no program has it open
// for writing. A writer creates it if it is missing.
func (f *finder) lockFile() (*os.File, error) {
	flag, kind := os.O_RDWR|os.O_CREATE, exclusiveLock
	if f.ReadOnly {
		flag, kind = os.O_RDONLY, sharedLock
	}
	file, err := f.OpenFile(f.path, flag, f.Mode)
	if err != nil {
		return nil, f.unlessSuperseded(err)
	}
	if err := lock(file, kind); err != nil {
		return nil, err
	}
	if err := f.checkIsAtPath(file); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

// unlessSuperseded returns err, unless another process has put a store at the path meanwhile.
func (f *finder) unlessSuperseded(err error) error {
	if isFolder(f.path) {
		return errPathChanged
	}
	return err
}

func (f *finder) checkIsAtPath(file *os.File) error {
	opened, err := file.Stat()
	if err != nil {
		return err
	}
	named, err := os.Stat(f.path)
	same := err == nil && os.SameFile(opened, named)
	switch {
	case !same && file.Name() != f.path:
		return fmt.Errorf("open %s: Options.OpenFile opened another path, %s", f.path, file.Name())
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	case !same || opened.IsDir():
		return errPathChanged
	case !opened.Mode().IsRegular():
		return fmt.Errorf("open %s: %w: it is neither a file nor a folder", f.path, bolterrors.ErrInvalid)
	}
	return nil
}
