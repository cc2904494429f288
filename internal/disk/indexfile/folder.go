// Package indexfile keeps the files of a store's index. A merge makes a generation of them:
//
//	index-<number>.checkpoint   the root, a small file that describes the others
//	index-<number>.pages        the hash table, which never changes
//	index-<number>.keys         the tree of keys, likewise; a later root may go on using it
//	index-<number>.journal      the changes since the merge began
//
// The root is written last, and the one with the highest number counts. Nothing is locked: a
// reader in another process keeps the files that it has mapped, even once they are deleted.
package indexfile

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// Kind is the suffix of a file's name.
type Kind string

// The kinds of file.
const (
	Pages   Kind = ".pages"
	Keys    Kind = ".keys"
	root    Kind = ".checkpoint"
	journal Kind = ".journal"
)

const (
	prefix      = "index-"
	rootMagic   = "SCTR-IDX"
	maxRootSize = 64 << 20
)

// Name returns the name of a generation's file.
func Name(number uint64, kind Kind) string { return fmt.Sprintf("%s%016x%s", prefix, number, kind) }

func parseName(name string) (number uint64, kind Kind, ok bool) {
	kind = Kind(path.Ext(name))
	number, err := strconv.ParseUint(strings.TrimSuffix(strings.TrimPrefix(name, prefix), string(kind)), 16, 63)
	return number, kind, err == nil && Name(number, kind) == name && slices.Contains([]Kind{Pages, Keys, root, journal}, kind)
}

// Owns reports whether a file of that name belongs to an index, of this format or an earlier one.
func Owns(name string) bool {
	_, _, ok := parseName(name)
	return ok || pagefile.Owns(name) || memory.IsScratch(name)
}

// Folder is the index files of one folder. Anyone may call it.
type Folder struct {
	Dir    vfs.Dir
	Memory *memory.Budget

	mu     sync.Mutex
	mapped []*File
}

// numbers returns the numbers of the files of some kinds, in ascending order.
func (f *Folder) numbers(kinds ...Kind) (numbers []uint64, err error) {
	names, err := f.Dir.List()
	for _, name := range names {
		if number, kind, ok := parseName(name); ok && slices.Contains(kinds, kind) {
			numbers = append(numbers, number)
		}
	}
	return numbers, err
}

// NextNumber returns a number that no file has.
func (f *Folder) NextNumber() (uint64, error) {
	numbers, err := f.numbers(Pages, Keys, root, journal)
	return slices.Max(append(numbers, 0)) + 1, err
}

// Root is the root of a generation.
type Root struct {
	Number uint64
	Store  envelope.StoreID
	Body   *envelope.Body // nil if it is a checkpoint of format 1 or 2, which package pagefile reads
}

// Name returns the name of its file.
func (r Root) Name() string { return Name(r.Number, root) }

// ReadRoot returns the newest root. Its Number is zero if there is none.
func (f *Folder) ReadRoot() (r Root, err error) {
	numbers, err := f.numbers(root)
	if err != nil || len(numbers) == 0 {
		return r, err
	}
	r.Number = slices.Max(numbers)
	data, err := f.Dir.ReadFile(r.Name(), maxRootSize)
	if errors.Is(err, fs.ErrNotExist) {
		return r, pagefile.ErrSuperseded
	} else if err != nil || pagefile.IsCheckpoint(data) {
		return r, err
	}
	r.Store, r.Body, err = envelope.Open(r.Name(), rootMagic, data)
	if damage := fault.Find(err); damage != nil {
		damage.InIndex = true
	}
	return r, err
}

// IsNewest reports whether no root has followed the one of that number.
func (f *Folder) IsNewest(number uint64) bool {
	numbers, err := f.numbers(root)
	return err != nil || slices.Max(append(numbers, 0)) == number
}

// WriteRoot makes a generation the newest, durably. Its other files must have been finished.
// It returns the bytes that it wrote.
func (f *Folder) WriteRoot(number uint64, store envelope.StoreID, body []byte) (int, error) {
	if err := f.Dir.Sync(); err != nil {
		return 0, err
	}
	data := envelope.Finish(append(envelope.Begin(rootMagic, store, len(body)), body...))
	return len(data), f.Dir.Replace(Name(number, root), data)
}

// RemoveOthers deletes every file of an index but those of a generation, and one more.
func (f *Folder) RemoveOthers(number uint64, kept string) error {
	names, err := f.Dir.List()
	for _, name := range names {
		if n, _, ok := parseName(name); !Owns(name) || name == kept || ok && n == number {
			continue
		}
		// Windows refuses while a reader has the file open. The next merge tries again.
		if removeErr := f.Dir.Remove(name); vfs.MapsPastEnd {
			err = errors.Join(err, removeErr)
		}
	}
	return err
}

// PlaceAddress returns the file and the offset of an address in a mapping. The file is empty if
// the address is not the index's.
func (f *Folder) PlaceAddress(address uintptr) (name string, offset int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, file := range f.mapped {
		if offset, inside := machine.OffsetIn(file.Bytes, address); inside {
			return file.Name, offset
		}
	}
	if f.Memory.NoteFault(address) {
		return memory.ScratchName, 0
	}
	return "", 0
}
