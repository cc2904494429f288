package indexfile

import (
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"math"

	"github.com/cespare/xxhash/v2"

	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// A journal is a run of frames:
//
//	check u64 | length u64 | body
//
// The check is the XXH64 of the length and the body, seeded with the previous check. A root gives
// the check before its first frame, and the next generation's journal carries on from the last. So a
// frame counts only after the very frames that it was written after, and a crash leaves a prefix.
const frameHeader = 16

// Point is a place in the journals, between two frames.
type Point struct {
	Number uint64 // of the journal
	Offset int64
	Check  uint64 // of the frame before
}

func checksum(previous uint64, data []byte) uint64 {
	d := xxhash.NewWithSeed(previous)
	_, _ = d.Write(data) // it cannot fail
	return d.Sum64()
}

// Journals is the journals that follow a root, as they were when they were opened.
type Journals struct {
	start   Point
	numbers []uint64
	files   []*File
}

// OpenJournals maps the journals from the start of a root's on.
func (f *Folder) OpenJournals(start Point) (*Journals, error) {
	numbers, err := f.numbers(journal)
	j := &Journals{start: start}
	for i := 0; i < len(numbers) && err == nil; i++ {
		if numbers[i] >= start.Number {
			var file *File
			file, err = f.openWhole(Name(numbers[i], journal))
			j.numbers, j.files = append(j.numbers, numbers[i]), append(j.files, file)
		}
	}
	if err != nil {
		j.Close()
		return nil, err
	}
	return j, nil
}

func (f *Folder) openWhole(name string) (*File, error) {
	file, err := f.Dir.Open(name, vfs.ReadOnly)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, pagefile.ErrSuperseded
	} else if err != nil {
		return nil, err
	}
	defer file.Close()
	size, err := file.Size()
	if err != nil || size == 0 {
		return nil, err
	}
	mapped, err := f.mapFile(name, size, file.Map)
	if err == nil {
		mapped.WillNeed(0, int(size))
	}
	return mapped, err
}

// Each visits the bodies of the intact frames, until visit refuses one. It returns the point
// after the last that it accepted.
func (j *Journals) Each(visit func(body []byte) bool) (end Point) {
	end = j.start
	for i, file := range j.files {
		for at := (Point{j.numbers[i], 0, end.Check}); file.Size()-at.Offset >= frameHeader; end = at {
			frame := file.Bytes[at.Offset:]
			check, length := binary.LittleEndian.Uint64(frame), binary.LittleEndian.Uint64(frame[8:])
			if length > uint64(len(frame)-frameHeader) || check != checksum(at.Check, frame[8:frameHeader+length]) {
				break
			} else if !visit(frame[frameHeader:][:length]) {
				return end
			}
			at.Offset, at.Check = at.Offset+frameHeader+int64(length), check
		}
	}
	return end
}

// Size returns the bytes of the files.
func (j *Journals) Size() (size int64) {
	for _, file := range j.files {
		size += file.Size()
	}
	return size
}

// Close unmaps the journals.
func (j *Journals) Close() {
	for _, file := range j.files {
		file.Close()
	}
}

// CutJournals durably spoils every frame after a point. It also spoils what looks spoilt already,
// since the system's cache may show a cut that never reached the disk.
func (f *Folder) CutJournals(end Point) error {
	numbers, err := f.numbers(journal)
	for i := 0; i < len(numbers) && err == nil; i++ {
		if numbers[i] == end.Number {
			err = f.cutJournal(end)
		} else if numbers[i] > end.Number {
			err = f.cutJournal(Point{Number: numbers[i]})
		}
	}
	return err
}

func (f *Folder) cutJournal(at Point) error {
	j, err := f.ContinueJournal(at)
	if err != nil {
		return err
	}
	defer j.Close()
	if size, err := j.file.Size(); err != nil || size-at.Offset < frameHeader {
		return err
	} else if _, err := j.file.WriteAt(make([]byte, frameHeader), at.Offset); err != nil {
		return err
	}
	return j.Sync()
}

// RemoveJournals stands in for CutJournals where nothing can be written. The caller syncs the folder.
func (f *Folder) RemoveJournals() error {
	numbers, err := f.numbers(journal)
	for _, number := range numbers {
		err = errors.Join(err, f.Dir.Remove(Name(number, journal)))
	}
	return err
}

// Journal is a journal that is being written. Sync may run beside Append.
type Journal struct {
	End  Point
	file vfs.File
}

// CreateJournal starts a generation's journal. The caller sets the Check of its End.
func (f *Folder) CreateJournal(number uint64) (*Journal, error) {
	file, err := f.Dir.Recreate(Name(number, journal))
	if err != nil {
		return nil, err
	}
	return &Journal{Point{Number: number}, file}, nil
}

// ContinueJournal opens a journal, to write over whatever follows a point.
func (f *Folder) ContinueJournal(at Point) (*Journal, error) {
	file, err := f.Dir.Open(Name(at.Number, journal), vfs.ReadWrite)
	if err != nil {
		return nil, err
	}
	return &Journal{at, file}, nil
}

// Append writes a frame, whose body follows Headroom in data. It returns the bytes written.
func (j *Journal) Append(data []byte) (int, error) {
	binary.LittleEndian.PutUint64(data[8:], uint64(len(data)-frameHeader))
	check := checksum(j.End.Check, data[8:])
	binary.LittleEndian.PutUint64(data, check)
	n, err := j.file.WriteAt(data, j.End.Offset)
	if err == nil {
		j.End.Offset, j.End.Check = j.End.Offset+int64(n), check
	}
	return n, err
}

// Headroom returns a buffer that is ready for the body of a frame.
func Headroom(buffer []byte) []byte { return append(buffer[:0], make([]byte, frameHeader)...) }

// Sync makes the frames durable.
//
// After a failure Linux may still show them from its cache, and yet never write them. The next
// writer would add frames beyond that hole, which a power cut then makes useless. So Sync tries to
// write the file over itself. If that fails too, the price is only a longer replay.
func (j *Journal) Sync() error {
	err := vfs.Sync(j.file)
	if err != nil {
		_, _ = io.Copy(io.NewOffsetWriter(j.file, 0), io.NewSectionReader(j.file, 0, math.MaxInt64))
	}
	return err
}

// Close closes the journal, which may be nil. Whoever needs its frames to last has synced them.
func (j *Journal) Close() {
	if j != nil {
		_ = j.file.Close()
	}
}
