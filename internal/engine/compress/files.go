package compress

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
)

const (
	magic       = "SCTR-DIC"
	nameFormat  = "dictionary-%06x.%d"
	copies      = 2
	maxFileSize = envelope.Overhead + 16 + codec.MaxText
)

func fileName(id codec.ID, copyNumber int) string { return fmt.Sprintf(nameFormat, id, copyNumber) }

// parseName also takes the name of a copy that is being written.
func parseName(name string) (id codec.ID, ok bool) {
	name = strings.TrimSuffix(name, vfs.TempSuffix)
	var copyNumber int
	_, err := fmt.Sscanf(name, nameFormat, &id, &copyNumber)
	return id, err == nil && id.Slot() != 0 && copyNumber >= 1 && copyNumber <= copies && name == fileName(id, copyNumber)
}

// Owns reports whether a name is that of a dictionary's file.
func Owns(name string) bool {
	_, ok := parseName(name)
	return ok
}

// List returns the names of the dictionaries' files.
func List(dir vfs.Dir) ([]string, error) {
	names, err := dir.List()
	return slices.DeleteFunc(names, func(name string) bool { return !Owns(name) }), err
}

// DictionaryFiles is the dictionaries in a folder. It is for one goroutine at a time.
type DictionaryFiles struct {
	dir   vfs.Dir
	store envelope.StoreID
	files []dictionaryFile // oldest first
}

// dictionaryFile is a dictionary that has files, or may have.
type dictionaryFile struct {
	id         codec.ID
	dictionary *codec.Dictionary // nil if no copy is whole
	serial     uint64            // a newer one has a higher
	flaws      []*fault.Damage   // of the copies that are not whole
	stray      bool              // no record uses it, though some use another in its slot
}

// mayBeIn reports whether the dictionary may be one of those that a mask stands for.
func (b *dictionaryFile) mayBeIn(slots codec.Mask) bool { return slots.Has(b.id.Slot()) && !b.stray }

// idSet is a set of whole ids, which tell apart the dictionaries of one slot.
type idSet map[codec.ID]bool

// Load reads the dictionaries. Damage to them is no error: see flaws.
func Load(dir vfs.Dir, store envelope.StoreID) (*DictionaryFiles, error) {
	names, err := List(dir)
	if err != nil {
		return nil, err
	}
	s := &DictionaryFiles{dir: dir, store: store}
	for _, name := range names {
		id, _ := parseName(name)
		if slices.ContainsFunc(s.files, func(b dictionaryFile) bool { return b.id == id }) {
			continue
		}
		b, err := s.read(id)
		if err != nil {
			return nil, err
		}
		s.files = append(s.files, b)
	}
	slices.SortStableFunc(s.files, func(a, b dictionaryFile) int { return cmp.Compare(a.serial, b.serial) })
	return s, nil
}

// read fails only if a copy that might be the one whole copy cannot be read.
func (s *DictionaryFiles) read(id codec.ID) (b dictionaryFile, failure error) {
	b.id = id
	for n := 1; n <= copies; n++ {
		name := fileName(id, n)
		data, err := s.dir.ReadFile(name, maxFileSize)
		if err == nil {
			err = b.decode(name, data, s.store)
		}
		switch damage := fault.Find(err); {
		case damage != nil:
			b.flaws = append(b.flaws, damage)
		case errors.Is(err, fs.ErrNotExist):
			b.flaws = append(b.flaws, fault.At(name, 0, "this copy of a dictionary is missing"))
		case err != nil:
			b.flaws, failure = append(b.flaws, fault.At(name, 0, "this copy of a dictionary cannot be read: %v", err)), err
		}
	}
	if b.dictionary != nil {
		return b, nil
	}
	return b, failure
}

func (b *dictionaryFile) decode(name string, data []byte, store envelope.StoreID) error {
	owner, body, err := envelope.Open(name, magic, data)
	if err != nil {
		return err
	} else if owner != store {
		return fault.At(name, 16, "the dictionary belongs to another store")
	}
	serial, d := body.Uint64(), codec.NewDictionary(b.id.Slot(), body.Bytes())
	if !body.Done() || d.ID() != b.id {
		return fault.At(name, 0, "this is not the dictionary that the name says")
	}
	b.serial, b.dictionary = serial, d
	return nil
}

func (s *DictionaryFiles) write(b *dictionaryFile, name string) error {
	text := b.dictionary.Text()
	data := envelope.AppendUint64(envelope.Begin(magic, s.store, 16+len(text)), b.serial)
	return s.dir.Replace(name, envelope.Finish(envelope.AppendBytes(data, text)))
}

// Set returns the dictionaries that have a whole copy.
func (s *DictionaryFiles) Set() *codec.Set {
	var all []*codec.Dictionary
	for _, b := range s.files {
		all = append(all, b.dictionary)
	}
	return codec.NewSet(all...)
}

// flaws returns the damage to the copies of the dictionaries in use. Any other may be half
// written, or half removed.
func (s *DictionaryFiles) flaws(used idSet) (flaws []*fault.Damage) {
	for _, b := range s.files {
		if used[b.id] {
			flaws = append(flaws, b.flaws...)
		}
	}
	return flaws
}

// newest returns the latest of some dictionaries, or nil. It passes over a shared slot, where
// the latest may be a stray.
func (s *DictionaryFiles) newest(among codec.Mask) *codec.Dictionary {
	among &^= s.shared()
	for _, b := range slices.Backward(s.files) {
		if b.mayBeIn(among) && b.dictionary != nil {
			return b.dictionary
		}
	}
	return nil
}

// shared returns the slots that have several dictionaries, known strays aside.
func (s *DictionaryFiles) shared() (slots codec.Mask) {
	var seen codec.Mask
	for _, b := range s.files {
		if !b.stray {
			slots |= seen & b.id.Mask()
			seen |= b.id.Mask()
		}
	}
	return slots
}

// markStrays is given every id that the log uses in some slots.
func (s *DictionaryFiles) markStrays(slots codec.Mask, used idSet) {
	for i := range s.files {
		if b := &s.files[i]; b.mayBeIn(slots) && !used[b.id] {
			b.stray = true
		}
	}
}

// hasOnly reports whether keepOnly would remove nothing.
func (s *DictionaryFiles) hasOnly(kept codec.Mask) bool {
	return !slices.ContainsFunc(s.files, func(b dictionaryFile) bool { return !b.mayBeIn(kept) })
}

func (s *DictionaryFiles) taken() (slots codec.Mask) {
	for _, b := range s.files {
		slots |= b.id.Mask()
	}
	return slots
}

// freeSlot returns zero if there is none. It takes the slots in turn, so that a reader who
// finds the same names twice knows that none came and went between.
func (s *DictionaryFiles) freeSlot(needed codec.Mask) int {
	last, taken := 0, s.taken()|needed
	if len(s.files) > 0 {
		last = s.files[len(s.files)-1].id.Slot()
	}
	for i := range codec.Slots {
		if slot := (last + 1 + i) % codec.Slots; slot != 0 && !taken.Has(slot) {
			return slot
		}
	}
	return 0
}

// add makes both copies durable. After an error the dictionary is there to be removed.
func (s *DictionaryFiles) add(d *codec.Dictionary) error {
	b := dictionaryFile{id: d.ID(), dictionary: d, serial: 1}
	if len(s.files) > 0 {
		b.serial += s.files[len(s.files)-1].serial
	}
	s.files = append(s.files, b)
	for n := 1; n <= copies; n++ {
		if err := s.write(&b, fileName(b.id, n)); err != nil {
			return err
		}
	}
	return nil
}

// repair rewrites the flawed copies of some dictionaries from their twins, and returns the
// damage that it has undone.
func (s *DictionaryFiles) repair(among codec.Mask) (mended []*fault.Damage, err error) {
	for i := range s.files {
		if b := &s.files[i]; b.mayBeIn(among) && b.dictionary != nil && len(b.flaws) > 0 {
			if err := s.write(b, b.flaws[0].File); err != nil {
				return mended, err
			}
			mended, b.flaws = append(mended, b.flaws[0]), nil
		}
	}
	return mended, nil
}

// keepOnly removes the other dictionaries. One whose files stay keeps its slot.
func (s *DictionaryFiles) keepOnly(kept codec.Mask) (err error) {
	s.files = slices.DeleteFunc(s.files, func(b dictionaryFile) bool {
		if b.mayBeIn(kept) {
			return false
		}
		for n := 1; n <= copies; n++ {
			name := fileName(b.id, n)
			err = errors.Join(err, s.dir.Remove(name), s.dir.Remove(name+vfs.TempSuffix))
		}
		return err == nil
	})
	return err
}
