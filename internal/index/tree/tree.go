// Package tree is a set of keys in the order of their bytes. Each key has a hint, a number that
// the owner gave it.
//
// Most keys are in a B+ tree in a mapped file, which never changes. Keys that have been added or
// removed since are in a layer of bounded sets in memory, which a read merges in. A merge freezes
// that layer and writes a new file, beside readers and the writer, in the same steps as a merge
// of the hash index.
//
// The file may hold anything. That gives an error or wrong keys, but no panic and no loop.
//
// There is one writer. Readers may call Read, Each and Bytes while it is not changing the tree.
package tree

import (
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
)

// Tree is a set of keys.
type Tree struct {
	// These change only while the readers are locked out.
	file   *file
	active *layer
	frozen *layer // that a merge is taking in, or nil

	// Journal is told of each change, unless it is nil.
	Journal *Journal

	files  *indexfile.Folder
	bounds []byte // scratch
}

// New returns an empty tree.
func New(files *indexfile.Folder) *Tree {
	return &Tree{file: new(file), active: new(layer), files: files}
}

// Insert adds a key, or gives it another hint. Readers must be locked out.
func (t *Tree) Insert(key []byte, hint uint64) {
	before := t.active.bytes()
	t.active.added.insert(key, hint)
	t.changed(before)
	if t.Journal != nil {
		t.Journal.append(inserted, key, hint)
	}
}

// Delete removes a key. Readers must be locked out.
//
// A key that was inserted twice may come back. The owner must allow for that, and can drop such
// keys in a merge.
func (t *Tree) Delete(key []byte) {
	before := t.active.bytes()
	if !t.active.added.delete(key) {
		t.active.removed.insert(key, 0)
	}
	t.changed(before)
	if t.Journal != nil {
		t.Journal.append(deleted, key, 0)
	}
}

// Clear removes the keys of a span, in a time that grows only with those that were inserted since
// the last merge began. It keeps the bounds. Readers must be locked out.
func (t *Tree) Clear(span keyspan.Span) {
	before := t.active.bytes()
	for c := t.active.added.first(span); c.leaf != nil; c = t.active.added.first(span) {
		t.active.added.delete(c.key)
	}
	t.active.cleared.Add(span)
	t.changed(before)
	if t.Journal != nil {
		t.Journal.appendSpan(span)
	}
}

// BeginClearing is Delete for a key whose span is about to be cleared. It takes no memory, and
// spreads the work of Clear. Until that, the key may still be visited.
func (t *Tree) BeginClearing(key []byte) {
	before := t.active.bytes()
	t.active.added.delete(key)
	t.changed(before)
}

func (t *Tree) changed(bytesBefore int64) {
	t.active.changes++
	if grown := t.active.bytes() - bytesBefore; grown != 0 {
		t.files.Memory.Count(grown)
	}
}

// Visit gives visit the keys of a span and their hints, until it returns false. A key is valid
// only during its call, which must not change the tree. It allocates nothing.
func (t *Tree) Visit(span keyspan.Span, visit func(key []byte, hint uint64) bool) error {
	return t.file.visit([2]*layer{t.frozen, t.active}, span, visit)
}

// Has is for the writer.
func (t *Tree) Has(key []byte) (found bool, err error) {
	t.bounds = append(append(t.bounds[:0], key...), 0)
	err = t.Visit(keyspan.Span{From: t.bounds[:len(key)], To: t.bounds}, func([]byte, uint64) bool {
		found = true
		return false
	})
	return found, err
}

// Read makes the list the first keys of a span, at most so many.
func (t *Tree) Read(list *keyspan.List, span keyspan.Span, limit int) error {
	list.Reset()
	return t.Visit(span, func(key []byte, _ uint64) bool {
		copy(list.Add(len(key)), key)
		return len(list.Keys) < limit
	})
}

// Each is Visit for a visit that may change the tree. It stops at visit's first error.
func (t *Tree) Each(span keyspan.Span, visit func(key []byte) error) error {
	var list keyspan.List
	var bound []byte
	for limit := 16; ; limit = min(2*limit, 256) {
		if err := t.Read(&list, span, limit); err != nil {
			return err
		}
		for _, key := range list.Keys {
			if err := visit(key); err != nil {
				return err
			}
		}
		if len(list.Keys) < limit {
			return nil
		}
		_, span, bound = span.Cut(list.Last(), bound)
	}
}

// Bytes returns the size of the file, and of the keys that are not in it.
func (t *Tree) Bytes() int64 {
	return t.file.data.Size() + (t.active.bytes()+t.frozen.bytes())/heapFactor
}

// Backlog returns the changes since the last merge began, the memory that they take, and that
// of all the changes. It is for the writer.
func (t *Tree) Backlog() (changes uint64, bytes, allBytes int64) {
	return t.active.changes, t.active.bytes(), t.active.bytes() + t.frozen.bytes()
}

// Close releases the tree. Nothing may be reading it.
func (t *Tree) Close() {
	t.file.data.Close()
	t.files.Memory.Count(-t.active.bytes() - t.frozen.bytes())
}
