package wal

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
)

// Survey reads whatever can be read of a log that may be damaged, and changes no file.
type Survey struct {
	// ManifestDamage is set, and Settings nil, if the manifest is unusable.
	ManifestDamage *fault.Damage
	Settings       []byte
	StoreID        envelope.StoreID

	inner *wal.Survey
}

// Finding is one stretch of the log.
type Finding struct {
	File     string
	Offset   int64
	From, To Position
	Record   *Record       // nil where nothing can be read; valid during the callback
	Damage   *fault.Damage // nil for an intact record
	Unsynced bool          // a crash is enough to explain damage here
}

// NewSurvey finds the segments in dir. Without any, the error matches fs.ErrNotExist.
func NewSurvey(dir vfs.Dir) (*Survey, error) {
	inner, err := wal.NewSurvey(dir)
	if err != nil {
		return nil, err
	}
	return &Survey{inner.ManifestDamage, inner.Settings, inner.StoreID, inner}, nil
}

// Walk reports the log from its start to its end, and stops at visit's first error.
func (s *Survey) Walk(visit func(Finding) error) error {
	return s.inner.Walk(func(f wal.Finding) error {
		finding := Finding{f.File, f.Offset, Position(f.From), Position(f.To), nil, f.Damage, f.Unsynced}
		if f.Record != nil {
			record := recordOf(f.Record)
			finding.Record = &record
		}
		return visit(finding)
	})
}
