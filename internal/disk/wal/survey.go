package wal

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

// Survey reads whatever can be read of a log that may be damaged. It needs no
// manifest and changes no file.
type Survey struct {
	// ManifestDamage is set, and Settings nil, if the manifest is unusable.
	ManifestDamage *fault.Damage
	Settings       []byte
	StoreID        envelope.StoreID

	dir    vfs.Dir
	starts []Position                  // of the segments, found or expected, in order
	salts  map[Position]uint64         // from the manifest and the seals, for damaged headers
	ends   map[Position]logfile.Ending // from the manifest
	mark   Position
}

// Finding is one stretch of the log.
type Finding struct {
	File     string
	Offset   int64
	From, To Position
	// Record is nil where nothing can be read. It is valid during the callback.
	Record *Record
	// Damage is nil for an intact record. With a Record, its value is not to be
	// trusted; without, it is not known what the stretch held.
	Damage *fault.Damage
	// Unsynced says that the stretch lies after the mark, where a crash is enough
	// to explain damage.
	Unsynced bool
}

// NewSurvey finds the segments in dir. Without any, the error matches
// fs.ErrNotExist.
func NewSurvey(dir vfs.Dir) (*Survey, error) {
	names, err := dir.List()
	if err != nil {
		return nil, err
	}
	s := &Survey{dir: dir, salts: map[Position]uint64{}, ends: map[Position]logfile.Ending{}}
	m, err := logfile.ReadManifest(dir)
	s.ManifestDamage = fault.Find(err)
	if err != nil && s.ManifestDamage == nil {
		return nil, err
	}
	owners := readOwners(dir, names)
	if s.ManifestDamage == nil && owners.disown(m) {
		m, s.ManifestDamage = logfile.Manifest{}, fault.At(logfile.ManifestName, 0, "the manifest belongs to another store")
	}
	s.Settings, s.StoreID = m.Settings, m.Store
	for i, seg := range m.Segments {
		s.starts, s.salts[seg.Start] = append(s.starts, seg.Start), seg.Salt
		if i < len(m.Segments)-1 {
			s.ends[seg.Start] = seg.Ending
		}
	}
	for _, name := range names {
		start, ok := logfile.ParseSegmentName(name)
		if ok && (m.Segments == nil || start > m.Last().Start && !owners.survivors[start]) {
			s.starts = append(s.starts, start)
		}
	}
	if len(s.starts) == 0 {
		return nil, fmt.Errorf("%s holds no log: %w", dir.Path, fs.ErrNotExist)
	}
	if s.ManifestDamage != nil {
		s.StoreID = owners.commonest
	}
	s.mark = max(m.End, logfile.ReadMark(dir, s.StoreID))
	return s, nil
}

// owners is what the headers of a folder's segments say about which store they belong to.
type owners struct {
	of        map[logfile.Identity]envelope.StoreID
	votes     map[envelope.StoreID]int
	commonest envelope.StoreID
	survivors map[Position]bool // which count only if the manifest lists them
}

func readOwners(dir vfs.Dir, names []string) owners {
	o := owners{of: map[logfile.Identity]envelope.StoreID{}, votes: map[envelope.StoreID]int{}, survivors: map[Position]bool{}}
	for _, name := range names {
		if _, ok := logfile.ParseSegmentName(name); !ok {
			continue
		}
		if f, err := dir.Open(name, vfs.ReadOnly); err == nil {
			if found, err := logfile.ReadHeader(f, name); err == nil {
				owner := found.Store
				o.of[found.Identity], o.survivors[found.Start] = owner, found.Survivors
				o.votes[owner]++
				if o.votes[owner] > o.votes[o.commonest] {
					o.commonest = owner
				}
			}
			_ = f.Close()
		}
	}
	return o
}

// disown reports whether a manifest is in the wrong folder: some of its segments are missing,
// and another store has more segments here.
func (o owners) disown(m logfile.Manifest) bool {
	lacks := slices.ContainsFunc(m.Segments, func(seg logfile.Listing) bool { return o.of[seg.Identity] != m.Store })
	return lacks && o.votes[o.commonest] > o.votes[m.Store]
}

// Walk reports the log from its start to its end, and stops at visit's first
// error. After damage it tries every offset until a record's checksum holds.
func (s *Survey) Walk(visit func(Finding) error) error {
	starts := slices.Clone(s.starts)
	for i := 0; i < len(starts); i++ {
		w := segmentWalk{survey: s, visit: visit, last: i == len(starts)-1}
		w.Start = starts[i]
		next, err := w.run()
		if err = errors.Join(err, w.close()); err != nil {
			return err
		}
		if _, listed := s.ends[w.Start]; !listed && s.ManifestDamage == nil {
			// What lies in the gap is from a compaction that was cut short, perhaps before its header.
			starts = slices.DeleteFunc(starts, func(start Position) bool { return w.Start < start && start < next })
		}
		if next != 0 && w.expects(next) && !slices.Contains(starts, next) {
			at, _ := slices.BinarySearch(starts, next)
			starts = slices.Insert(starts, at, next) // to be reported as missing
		}
	}
	return nil
}

type segmentWalk struct {
	segment
	survey *Survey
	visit  func(Finding) error
	last   bool // no later segment has been found
}

// expects reports whether the segment that this one's seal names must exist. Compaction may
// have retired it, which only the manifest can say.
func (w *segmentWalk) expects(next Position) bool {
	if _, listed := w.survey.ends[w.Start]; listed {
		return false
	} else if w.last {
		return next < w.survey.mark
	}
	return w.survey.ManifestDamage == nil || w.Version == 1
}

// reached returns how far a segment without a seal must have extended, given how far it could be
// read.
func (w *segmentWalk) reached(read Position) Position {
	if e, listed := w.survey.ends[w.Start]; listed {
		return e.Limit()
	} else if w.last {
		return w.survey.mark
	} else if w.Survivors {
		return read
	}
	return read + sealSize
}

// run returns the start of the next segment, if this one is sealed.
func (w *segmentWalk) run() (next Position, err error) {
	if err := w.open(); err != nil {
		damage := fault.Find(err)
		if damage == nil {
			return 0, err
		}
		if w.data == nil {
			return 0, w.report(w.Start, max(w.Start, w.reached(w.Start)), nil, damage)
		}
		// The header held no record, so none is lost with it.
		if err := w.report(w.Start, w.Start, nil, damage); err != nil {
			return 0, err
		}
	}
	used, err := usedSize(w.file, 0)
	if err != nil {
		used = w.size.Load()
	}
	var r Record
	var requested Position
	read, usedEnd := w.Start+headerSize, w.Start+Position(used)
	if e, listed := w.survey.ends[w.Start]; listed {
		usedEnd = min(usedEnd, e.Limit())
	}
	for at := read; at < usedEnd; {
		if at >= requested {
			requested = w.readAhead(at, usedEnd)
		}
		if ok, faulted := w.check(&r, at, (*Record).HeadIntact); faulted {
			at += Position(4096 - w.offset(at)%4096)
			continue
		} else if !ok {
			at++
			continue
		}
		if err := w.reportGap(read, at); err != nil {
			return 0, err
		}
		read = at + Position(r.Size)
		var damage *fault.Damage
		if ok, _ := w.check(&r, at, (*Record).Intact); !ok {
			damage = w.damage(at, badValue)
		}
		if r.IsSeal() && damage != nil {
			return 0, w.report(at, at, nil, w.damage(at, "the seal of the segment is damaged"))
		} else if r.IsSeal() {
			next := r.Successor()
			w.survey.salts[next.Start] = next.Salt
			return max(next.Start, read), nil
		}
		if err := w.report(at, read, &r, damage); err != nil {
			return 0, err
		}
		at = read
	}
	return 0, w.reportGap(read, max(usedEnd, w.reached(read)))
}

// open maps the segment if its salt can be found, even when it returns damage.
func (w *segmentWalk) open() (err error) {
	if w.file, err = w.survey.dir.Open(w.Name(), vfs.ReadOnly); errors.Is(err, fs.ErrNotExist) {
		return w.damage(w.Start, "the log segment is missing")
	} else if err != nil {
		return err
	}
	salt, known := w.survey.salts[w.Start]
	found, headerErr := logfile.ReadHeader(w.file, w.Name())
	switch {
	case headerErr != nil && (!known || fault.Find(headerErr) == nil):
		return headerErr
	case headerErr != nil:
		w.Salt = salt
	case found.Store != w.survey.StoreID || found.Start != w.Start || known && found.Salt != salt:
		return w.damage(w.Start, "the file is not this store's log segment")
	default:
		w.Header = found
	}
	if err = w.measure(); err == nil && w.size.Load() >= headerSize {
		err = w.mapBytes(w.size.Load())
	}
	return errors.Join(err, headerErr)
}

// check parses a record and applies one of its checksums.
func (w *segmentWalk) check(r *Record, at Position, holds func(*Record, []byte, uint64) bool) (ok, faulted bool) {
	err := func() (err error) {
		defer fault.Catch(fault.Arm(), &err)
		src := w.written(at)
		ok = r.Parse(src, at) && holds(r, src, w.Salt)
		return nil
	}()
	return ok, err != nil
}

func (w *segmentWalk) reportGap(from, to Position) error {
	if from >= to {
		return nil
	}
	return w.report(from, to, nil, w.damage(from, fmt.Sprintf("%d bytes of the log cannot be read", to-from)))
}

func (w *segmentWalk) report(from, to Position, r *Record, damage *fault.Damage) (err error) {
	defer fault.Catch(fault.Arm(), &err)
	return w.visit(Finding{
		File: w.Name(), Offset: w.offset(from), From: from, To: to,
		Record: r, Damage: damage, Unsynced: from >= w.survey.mark,
	})
}
