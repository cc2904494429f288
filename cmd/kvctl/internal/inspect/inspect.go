// Package inspect decodes the files of a store for people, without opening the store,
// so that it works on a damaged one. It changes nothing.
package inspect

import (
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/compress"
)

// Survey is a survey of a log, whose Walk gives every record and every stretch of damage.
type Survey struct {
	*wal.Survey
	dir vfs.Dir
}

// Close releases the log's folder.
func (s *Survey) Close() { s.dir.Close() }

// Walk gives plain values.
func (s *Survey) Walk(visit func(wal.Finding) error) error {
	_, err := compress.Walk(s.dir, s.Survey, memory.Unlimited(), visit)
	return err
}

// Log surveys the log in a folder. Without one, the error matches fs.ErrNotExist.
func Log(path string) (*Survey, error) {
	dir, err := vfs.Disk.Hold(path, "")
	if err != nil {
		return nil, err
	}
	survey, err := wal.NewSurvey(dir)
	if err != nil {
		dir.Close()
		return nil, err
	}
	return &Survey{survey, dir}, nil
}
