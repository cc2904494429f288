package boltfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"
)

const (
	// PageSize is the page size of the files that are written. bbolt reads any.
	PageSize = 4096
	// maxInlineSize is the largest leaf that bbolt keeps in its parent bucket.
	maxInlineSize = PageSize / 4
	// minChildren is the fewest that bbolt allows a branch.
	minChildren = 2

	emptyFreelist pageID = metaPages
)

// Plan is a file that is ready to be written. A file begins with its size and its root, and a
// stream cannot go back to fill those in. So the buckets are walked twice: by NewPlan to count
// pages, and by Write. Neither holds more than a page or a value for each level of the tree.
type Plan struct{ meta fileMeta }

// NewPlan lays out the file that holds what walk gives, with txID as its last transaction.
func NewPlan(walk func(Visitor) error, txID uint64) (Plan, error) {
	meta, err := writeTrees(io.Discard, walk, max(txID, 1)) // the other meta page has the one before
	return Plan{meta}, err
}

// Size returns the length of the file.
func (p Plan) Size() int64 { return int64(p.meta.pages) * PageSize }

// Write writes the file. walk must give what it gave to NewPlan.
func (p Plan) Write(out io.Writer, walk func(Visitor) error) error {
	const bufferSize = 256 << 10
	buffered := bufio.NewWriterSize(out, bufferSize)
	front := make([]byte, (emptyFreelist+1)*PageSize)
	for id := range pageID(metaPages) {
		// The next commit overwrites the page that its number picks, which must be the older one.
		meta := p.meta
		if pageID(p.meta.txID%metaPages) != id {
			meta.txID--
		}
		copy(front[id*PageSize:], meta.append(pageHeader{id: id, kind: metaPage}.append(nil)))
	}
	copy(front[emptyFreelist*PageSize:], pageHeader{id: emptyFreelist, kind: freelistPage}.append(nil))
	if _, err := buffered.Write(front); err != nil {
		return err
	}
	written, err := writeTrees(buffered, walk, p.meta.txID)
	if err != nil {
		return err
	}
	if written != p.meta {
		return errors.New("the buckets are not those that the file was planned for")
	}
	return buffered.Flush()
}

func writeTrees(out io.Writer, walk func(Visitor) error, txID uint64) (fileMeta, error) {
	w := &treeWriter{out: out, meta: fileMeta{pageSize: PageSize, freelist: emptyFreelist, pages: emptyFreelist + 1, txID: txID}}
	err := walk(w)
	return w.meta, err
}

// treeWriter builds trees from the leaves up, and writes each node once it is full. It holds one
// node for each level of each bucket that it is in.
type treeWriter struct {
	out     io.Writer
	meta    fileMeta
	trees   []*tree // of the buckets entered, the root's first
	scratch []byte
}

type tree struct {
	name       []byte
	sequence   uint64
	hasBuckets bool
	levels     []*draft // the leaf first
}

// draft is a node that has not been written.
type draft struct {
	kind     pageKind
	elements []element // with offsets into data
	data     []byte
}

func (d *draft) size() int { return headerSize + len(d.elements)*elementSize + len(d.data) }

func (d *draft) add(e element, key, value []byte) {
	e.offset, e.keySize, e.valueSize = uint32(len(d.data)), uint32(len(key)), uint32(len(value))
	d.elements = append(d.elements, e)
	d.data = append(append(d.data, key...), value...)
}

func (d *draft) key(i int) []byte { return d.data[d.elements[i].offset:][:d.elements[i].keySize] }

// appendTable appends all of the node but its data.
func (d *draft) appendTable(dst []byte, id pageID, further uint32) []byte {
	dst = pageHeader{id, d.kind, uint16(len(d.elements)), further}.append(dst)
	for i, e := range d.elements {
		e.offset += uint32(len(d.elements)-i) * elementSize
		dst = e.append(dst, d.kind)
	}
	return dst
}

// splitOff moves the last children of a branch to a new one.
func (d *draft) splitOff(children int) *draft {
	rest, first := &draft{kind: branchPage}, len(d.elements)-children
	for i := first; i < len(d.elements); i++ {
		rest.add(d.elements[i], d.key(i), nil)
	}
	d.data, d.elements = d.data[:d.elements[first].offset], d.elements[:first]
	return rest
}

func (w *treeWriter) Enter(name []byte, sequence uint64) error {
	w.trees = append(w.trees, &tree{name: bytes.Clone(name), sequence: sequence, levels: []*draft{{kind: leafPage}}})
	return nil
}

func (w *treeWriter) Put(key, value []byte) error { return w.addToLeaf(element{}, key, value) }

func (w *treeWriter) Leave() error {
	t := w.trees[len(w.trees)-1]
	w.trees = w.trees[:len(w.trees)-1]
	if len(w.trees) == 0 {
		root, err := w.finish(t)
		w.meta.root, w.meta.sequence = root, t.sequence
		return err
	}
	value, err := w.bucketValue(t)
	if err != nil {
		return err
	}
	w.trees[len(w.trees)-1].hasBuckets = true
	return w.addToLeaf(element{flags: bucketFlag}, t.name, value)
}

func (w *treeWriter) bucketValue(t *tree) ([]byte, error) {
	if leaf := t.levels[0]; len(t.levels) == 1 && !t.hasBuckets && leaf.size() <= maxInlineSize {
		value := leaf.appendTable(appendBucketValue(nil, inlineRoot, t.sequence), 0, 0)
		return append(value, leaf.data...), nil
	}
	root, err := w.finish(t)
	return appendBucketValue(nil, root, t.sequence), err
}

func (w *treeWriter) addToLeaf(e element, key, value []byte) error {
	t := w.trees[len(w.trees)-1]
	leaf := t.levels[0]
	if len(leaf.elements) > 0 && leaf.size()+elementSize+len(key)+len(value) > PageSize {
		if err := w.writeChild(t, 0, leaf); err != nil {
			return err
		}
		leaf.elements, leaf.data = leaf.elements[:0], leaf.data[:0]
	}
	leaf.add(e, key, value)
	return nil
}

// writeChild writes a node of the given level, and adds it to the level above.
func (w *treeWriter) writeChild(t *tree, level int, child *draft) error {
	id, err := w.writeNode(child)
	if err != nil {
		return err
	}
	if level+1 == len(t.levels) {
		t.levels = append(t.levels, &draft{kind: branchPage})
	}
	parent := t.levels[level+1]
	parent.add(element{child: id}, child.key(0), nil)
	if parent.size() <= PageSize || len(parent.elements) < 2*minChildren {
		return nil
	}
	// Some children stay behind, in case no more come.
	t.levels[level+1] = parent.splitOff(minChildren)
	return w.writeChild(t, level+1, parent)
}

// finish writes what is left of a tree, which may gain a level meanwhile.
func (w *treeWriter) finish(t *tree) (root pageID, err error) {
	for level := 0; level < len(t.levels)-1; level++ {
		if err := w.writeChild(t, level, t.levels[level]); err != nil {
			return 0, err
		}
	}
	return w.writeNode(t.levels[len(t.levels)-1])
}

var zeroPage [PageSize]byte

func (w *treeWriter) writeNode(d *draft) (pageID, error) {
	id, pages := w.meta.pages, (d.size()+PageSize-1)/PageSize
	w.meta.pages += pageID(pages)
	w.scratch = d.appendTable(w.scratch[:0], id, uint32(pages-1))
	for _, part := range [][]byte{w.scratch, d.data, zeroPage[:pages*PageSize-d.size()]} {
		if _, err := w.out.Write(part); err != nil {
			return 0, err
		}
	}
	return id, nil
}
