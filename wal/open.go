package wal

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// The bounds of a segment's size in a log from OpenDir.
const minSegmentSize, maxSegmentSize = 1 << 20, 256 << 20

// OpenDir opens the log in a folder for reading and appending, and creates both if they are
// missing. The folder stays locked until Close, and must hold nothing but the log.
func OpenDir(path string) (*Log, error) {
	folder, err := vfs.OpenOwnFolder(path, Owns)
	if err != nil {
		return nil, fmt.Errorf("open log %q: %w", path, err)
	}
	l, err := openOrCreate(folder.Dir)
	if err != nil {
		return nil, fmt.Errorf("open log %q: %w", path, errors.Join(err, folder.Close()))
	}
	l.folder = folder
	return l, nil
}

func openOrCreate(dir vfs.Dir) (*Log, error) {
	config := Config{Dir: dir, Random: rand.Reader, MinSegmentSize: minSegmentSize, MaxSegmentSize: maxSegmentSize}
	names, err := dir.List()
	if err != nil {
		return nil, err
	}
	presence, err := Inspect(dir, slices.DeleteFunc(names, func(name string) bool { return !Owns(name) }))
	switch {
	case err != nil:
	case presence == Absent:
		err = Create(config, nil)
	case presence == Foreign:
		err = errors.New("the folder holds files that are not a log's")
	}
	if err != nil {
		return nil, err
	}
	l, err := Open(config, envelope.StoreID{}, 0)
	if err != nil {
		return nil, err
	}
	if err := l.Resume(); err != nil {
		return nil, errors.Join(err, l.Close(false))
	}
	return l, nil
}
