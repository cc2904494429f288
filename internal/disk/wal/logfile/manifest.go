package logfile

import (
	"errors"
	"io/fs"
	"math"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

const (
	ManifestName    = "MANIFEST"
	manifestMagic   = "SCTR-MAN"
	maxManifestSize = 16 << 20
)

// Manifest lists the segments, so that a lost one can be told from a retired one.
type Manifest struct {
	Store    envelope.StoreID
	Settings []byte
	End      Position  // the log is durable at least this far
	Vacant   Position  // no retired segment reached past this
	Segments []Listing // those that start before end; never empty
	History  History
}

// Listing is a segment as the manifest has it. The last one's ending is zero.
type Listing struct {
	Identity
	Ending
}

// Last returns the newest segment that is listed.
func (m *Manifest) Last() Listing { return m.Segments[len(m.Segments)-1] }

func (m *Manifest) encode() []byte {
	data := envelope.Begin(manifestMagic, m.Store, 32+len(m.Settings)+32*len(m.Segments))
	data = envelope.AppendBytes(data, m.Settings)
	data = envelope.AppendUint64(data, uint64(m.End), uint64(m.Vacant), uint64(len(m.Segments)))
	for _, seg := range m.Segments {
		data = envelope.AppendUint64(data, uint64(seg.Start), seg.Salt, uint64(seg.End), uint64(seg.Limit()))
	}
	return envelope.Finish(m.History.append(data))
}

func decodeManifest(data []byte) (Manifest, error) {
	store, body, err := envelope.Open(ManifestName, manifestMagic, data)
	if err != nil {
		return Manifest{}, err
	}
	m := Manifest{Store: store, Settings: body.Bytes(), End: Position(body.Uint64())}
	sound := true
	if body.Version == 1 {
		m.Segments = decodeAdjoining(body)
	} else {
		m.Vacant, m.Segments = Position(body.Uint64()), make([]Listing, body.Count(32))
		for i := range m.Segments {
			seg := &m.Segments[i]
			seg.Start, seg.Salt, seg.End = Position(body.Uint64()), body.Uint64(), Position(body.Uint64())
			limit := Position(body.Uint64())
			seg.Sealed = limit != seg.End
			sound = sound && limit == seg.Limit()
		}
	}
	if sound && body.Version >= 3 {
		m.History, sound = decodeHistory(body)
	} else if len(m.Segments) > 0 {
		m.History.Floor = max(m.Vacant, m.Segments[0].Start+HeaderSize)
	}
	if !sound || !body.Done() || !m.possible() {
		return Manifest{}, fault.At(ManifestName, 0, "the list of segments is impossible")
	}
	return m, nil
}

// decodeAdjoining reads the list of format 1, in which each segment ends with a seal
// just before the next.
func decodeAdjoining(body *envelope.Body) []Listing {
	segments := make([]Listing, body.Count(16))
	for i := range segments {
		if segments[i].Identity = (Identity{Position(body.Uint64()), body.Uint64()}); i > 0 {
			segments[i-1].Ending = Ending{segments[i].Start - SealSize, true}
		}
	}
	return segments
}

func (m *Manifest) possible() bool {
	if len(m.Segments) == 0 || m.End > math.MaxInt64 || m.Last().Ending != (Ending{}) || m.Vacant > m.Last().Start {
		return false
	}
	var floor Position
	for i, seg := range m.Segments {
		if i == len(m.Segments)-1 {
			seg.End = m.End
		}
		if seg.Start < floor || seg.End > m.End || seg.Start > seg.End || seg.End-seg.Start < HeaderSize {
			return false
		}
		floor = seg.Limit()
	}
	return true
}

// Write replaces the file, as vfs.Dir.Replace does.
func (m *Manifest) Write(dir vfs.Dir) error { return dir.Replace(ManifestName, m.encode()) }

// ReadManifest reads and checks the file. A missing one is damage.
func ReadManifest(dir vfs.Dir) (Manifest, error) {
	data, err := dir.ReadFile(ManifestName, maxManifestSize)
	if errors.Is(err, fs.ErrNotExist) {
		return Manifest{}, fault.At(ManifestName, 0, "the manifest is missing")
	} else if err != nil {
		return Manifest{}, err
	}
	return decodeManifest(data)
}
