package commit

import (
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// Pending is a commit that is ready for the log.
type Pending interface {
	Measure() Extent
	// EachReplaced visits the records that the commit will take out of the catalog.
	EachReplaced(visit func(key []byte, old catalog.Version))
	// AppendTo is like wal.Log.Append. After an error it may be called again.
	AppendTo(*wal.Log) error
}

// Extent is how much a commit adds to the log.
type Extent struct {
	Records     int
	Bytes       int64
	OnlyDeletes bool
}

// planned is the Pending commit of a prepared plan.
type planned struct{ *catalog.Plan }

func (p planned) Measure() Extent {
	e := Extent{Records: len(p.Records), OnlyDeletes: true}
	for i := range p.Records {
		e.Bytes += int64(p.Records[i].EncodedSize())
		e.OnlyDeletes = e.OnlyDeletes && p.Records[i].Kind == wal.Delete
	}
	return e
}

func (p planned) AppendTo(log *wal.Log) error { return log.Append(p.Records) }
