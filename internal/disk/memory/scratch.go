package memory

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"

	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// ScratchName stands for any scratch file in messages, and begins its short-lived name.
const ScratchName = "index.scratch"

// IsScratch reports whether a name is that of a scratch file, which a crash has left or
// which is about to lose it.
func IsScratch(name string) bool {
	return strings.HasPrefix(name, ScratchName+"-") && strings.HasSuffix(name, vfs.TempSuffix)
}

// Scratch is a scratch file. Only its first size bytes may be touched.
type Scratch struct {
	budget *Budget
	file   vfs.File
	size   int64
}

const pageSize = 4096

// NewScratch returns an empty scratch file.
func (b *Budget) NewScratch() (*Scratch, error) { return b.newScratch(0) }

// WriteAt may extend the file.
func (s *Scratch) WriteAt(data []byte, offset int64) (int, error) {
	if s.budget.mustNotSpill.Load() {
		return 0, errMustNotSpill
	}
	n, err := s.file.WriteAt(data, offset)
	size := max(s.size, offset+int64(n))
	s.budget.spilled.Add(size - s.size)
	s.size = size
	return n, err
}

var errMustNotSpill = fmt.Errorf("%s: %w", ScratchName, syscall.ENOSPC)

// newScratch returns a file of so many zeros.
func (b *Budget) newScratch(size int64) (*Scratch, error) {
	var id uint64
	if err := binary.Read(b.config.Random, binary.LittleEndian, &id); err != nil {
		return nil, err
	}
	name := fmt.Sprintf("%s-%016x%s", ScratchName, id, vfs.TempSuffix)
	failure := errors.New("there is no folder for a scratch file")
	for _, dir := range b.config.Folders {
		file, err := dir.Open(name, vfs.CreateNew)
		if err == nil {
			s := &Scratch{budget: b, file: file}
			vfs.AvoidCopyOnWrite(file)
			if err = dir.Remove(name); err == nil {
				err = s.extend(size)
			}
			if err == nil {
				return s, nil
			}
			s.Close()
		}
		failure = err
	}
	return nil, failure
}

// extend writes zeros, since a store into a hole would fault on a full disk. It writes a
// page at a time: Linux caches a longer write as one piece, and writes all of that back for
// one changed byte, which in a trial cost a slow writer 168 KB a change instead of 4.
func (s *Scratch) extend(size int64) error {
	if s.budget.mustNotSpill.Load() && size > s.size {
		return errMustNotSpill
	}
	reached, err := vfs.Extend(s.file, s.size, size, pageSize)
	s.budget.spilled.Add(reached - s.size)
	s.size = reached
	return err
}

// Close cannot lose anything, so it reports nothing.
func (s *Scratch) Close() {
	s.budget.spilled.Add(-s.size)
	_ = s.file.Close()
}

// scratchMapping is a mapping that its budget can recognize.
type scratchMapping struct {
	vfs.Mapping
	budget *Budget
}

// Map maps a range of the file.
func (s *Scratch) Map(offset int64, length int) (vfs.Mapping, error) {
	mapping, err := s.file.Map(offset, length)
	if err != nil {
		return nil, err
	}
	m := &scratchMapping{mapping, s.budget}
	s.budget.mu.Lock()
	defer s.budget.mu.Unlock()
	s.budget.mappings = append(s.budget.mappings, m)
	return m, nil
}

func (m *scratchMapping) Close() error {
	m.budget.mu.Lock()
	m.budget.mappings = slices.DeleteFunc(m.budget.mappings, func(other *scratchMapping) bool { return other == m })
	m.budget.mu.Unlock()
	return m.Mapping.Close()
}

// NoteFault reports whether the address of a memory fault lies in a scratch file. If so it
// ends spilling, since that is how a full copy-on-write file system refuses a store.
func (b *Budget) NoteFault(address uintptr) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	inScratch := slices.ContainsFunc(b.mappings, func(m *scratchMapping) bool {
		_, inside := machine.OffsetIn(m.Bytes(), address)
		return inside
	})
	if inScratch {
		b.AllowSpilling(false)
	}
	return inScratch
}
