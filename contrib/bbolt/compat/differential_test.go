package compat

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	real "go.etcd.io/bbolt"

	ours "github.com/scatterkv/scatter/contrib/bbolt"
)

var (
	seeds     = flag.Uint64("seeds", 8, "how many seeds TestSameResults tries")
	firstSeed = flag.Uint64("first-seed", 0, "the first of them")
)

// longest is the longest key that bbolt takes.
const longest = real.MaxKeySize

// TestSameResults makes the same random calls on bbolt and on the layer.
func TestSameResults(t *testing.T) {
	const transactions = 60
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			r := &run{comparer: comparer{T: t}, random: rand.New(rand.NewPCG(seed, 0)), dir: t.TempDir()}
			r.realPath, r.ourPath = r.newPath(), r.newPath()
			r.open()
			for range transactions {
				r.round()
			}
			r.reopen()
			r.close()
		})
	}
}

type run struct {
	comparer
	random                 *rand.Rand
	dir, realPath, ourPath string
	paths                  int
	db                     pair
	readers                []*transaction // these stay open across commits
}

type transaction struct {
	pair
	root    pair
	buckets []pair
	cursors []*cursor
	written bool
}

// cursor knows where it is, for when bbolt's does not.
type cursor struct {
	pair
	bucket pair
	key    []byte // nil if it is nowhere
	onKey  bool   // rather than before it
}

func (r *run) oneIn(n int) bool { return r.random.IntN(n) == 0 }

func pick[T any](r *run, choices ...T) T { return choices[r.random.IntN(len(choices))] }

func (r *run) newPath() string {
	r.paths++
	return filepath.Join(r.dir, fmt.Sprint(r.paths))
}

func (r *run) open() {
	// Without room in its mapping, bbolt's writer would wait for the open readers.
	theirs, err := real.Open(r.realPath, 0o600, &real.Options{NoSync: true, InitialMmapSize: 1 << 28, PageSize: pick(r, 1024, 4096, 32768)})
	require.NoError(r, err)
	layer, err := ours.Open(r.ourPath, 0o600, &ours.Options{NoSync: true})
	require.NoError(r, err)
	r.db = pair{theirs, layer}
}

func (r *run) close() {
	for _, tx := range r.readers {
		r.end(tx, "Rollback")
	}
	r.readers = nil
	r.call(r.db, "Close")
	r.call(r.db, "Begin", r.oneIn(2))
	r.call(r.db, "Path")
}

// reopen sometimes gives each side the other's data, through a bbolt file.
func (r *run) reopen() {
	exchange, exported := r.oneIn(2), r.newPath()
	require.NoError(r, r.db.ours.(*ours.DB).View(func(tx *ours.Tx) error {
		require.NoError(r, <-tx.Check())
		require.NoError(r, tx.CopyFile(exported, 0o600))
		info, err := os.Stat(exported)
		require.NoError(r, err)
		require.Equal(r, info.Size(), tx.Size())
		return nil
	}))
	requireSound(r.T, exported)
	r.close()
	if exchange {
		r.realPath, r.ourPath = exported, r.realPath
	}
	r.open()
	r.end(r.begin(false), "Rollback")
}

func requireSound(t *testing.T, path string) {
	db, err := real.Open(path, 0o600, &real.Options{ReadOnly: true})
	require.NoError(t, err)
	defer db.Close()
	require.NoError(t, db.View(func(tx *real.Tx) error {
		for err := range tx.Check() {
			t.Error(err)
		}
		return nil
	}))
}

func (r *run) round() {
	switch {
	case r.oneIn(15):
		r.reopen()
	case r.oneIn(4):
		r.move()
	case r.oneIn(4):
		r.readers = append(r.readers, r.begin(false))
	}
	if len(r.readers) > 2 {
		r.call(r.readers[0].pair, "Commit")
		r.end(r.readers[0], "Rollback")
		r.readers = r.readers[1:]
	}
	tx := r.begin(true)
	for range r.random.IntN(120) {
		if len(r.readers) > 0 && r.oneIn(4) {
			r.step(pick(r, r.readers...))
		} else {
			r.step(tx)
		}
	}
	r.end(tx, pick(r, "Commit", "Commit", "Commit", "Rollback"))
}

func (r *run) begin(writable bool) *transaction {
	tx := r.call(r.db, "Begin", writable)[0].(pair)
	r.call(tx, "ID")
	r.call(tx, "Writable")
	root := pair{rootOf(tx.real), rootOf(tx.ours)}
	return &transaction{pair: tx, root: root, buckets: []pair{root}}
}

func (r *run) end(tx *transaction, how string) {
	r.sameLines("contents", contents(tx.root.real), contents(tx.root.ours))
	r.call(tx.pair, how)
	r.call(tx.pair, pick(r, "Commit", "Rollback"))
	r.call(tx.pair, "ID")
	r.call(tx.pair, "CreateBucket", r.name())
	r.call(pick(r, tx.buckets...), "Put", r.key(), r.value())
	r.call(pick(r, tx.buckets...), "NextSequence")
}

// name is mostly one of a few keys, so that buckets are found again.
func (r *run) name() []byte {
	// bbolt does not check a name's length, and what it makes of an empty one depends on its pages.
	if key := r.key(); r.oneIn(10) && len(key) > 0 && len(key) <= real.MaxKeySize {
		return key
	}
	return []byte{pick[byte](r, 0, 'a', 'b', 0xFF)}
}

func (r *run) key() []byte {
	key := make([]byte, pick(r, 0, 1, 2, 2, 3, 3, 3, 4, 4, 4, 5, 5, 5))
	for i := range key {
		key[i] = pick[byte](r, 0, 'a', 'b', 0xFF)
	}
	if r.oneIn(25) {
		size := pick(r, 300, 1000, longest/8, longest, longest, real.MaxKeySize+1, 70_000)
		return append(bytes.Repeat([]byte{'a'}, size-len(key)), key...)
	}
	return key
}

// value is never nil, which bbolt gives back as nil until the commit.
func (r *run) value() []byte {
	value := make([]byte, r.random.IntN(pick(r, 1, 10, 10, 200, 200, 200, 200, 9000)))
	for i := range min(len(value), 16) {
		value[i] = byte(r.random.Uint32())
	}
	return value
}

func (r *run) step(tx *transaction) {
	b := pick(r, tx.buckets...)
	write := func(method string, args ...any) []any {
		results := r.call(b, method, args...)
		tx.written = tx.written || results[len(results)-1] == nil
		return results
	}
	keep := func(results []any) {
		if child := results[0].(pair); !child.isNil() {
			tx.buckets = append(tx.buckets, child)
		}
	}
	switch n := r.random.IntN(100); {
	case n < 15:
		keep(r.call(b, "Bucket", r.name()))
	case n < 30:
		r.call(b, "Get", r.key())
	case n < 60:
		r.stepCursor(tx, b)
	case n < 62:
		r.call(b, "Sequence")
		r.call(b, "Inspect")
		r.compareListing(b)
	case n < 64:
		r.compareStats(tx, b)
		r.call(b, pick(r, "CreateBucket", "CreateBucketIfNotExists"), []byte{})
		if !tx.written {
			r.call(b, "DeleteBucket", []byte{})
		}
	case n < 67:
		keep(write(pick(r, "CreateBucket", "CreateBucketIfNotExists"), r.name()))
	case n < 68:
		if r.oneIn(2) && write("DeleteBucket", r.name())[0] == nil {
			tx.buckets, tx.cursors = []pair{tx.root, b}, nil // bbolt's handles of a deleted bucket are undefined
		}
	case b == tx.root: // it is not meant for values, and bbolt does not keep its sequence
	case n < 70:
		write("NextSequence")
	case n < 71:
		write("SetSequence", r.random.Uint64())
	case n < 80:
		write("Delete", r.key())
	default:
		for range pick(r, 1, 1, 1, 20) {
			write("Put", r.key(), r.value())
		}
	}
}

func (r *run) compareListing(b pair) {
	list := func(bucket any) string {
		var names []any
		err := invoke(bucket, "ForEachBucket", func(name []byte) error {
			names = append(names, name)
			if len(names) == 3 {
				return os.ErrClosed
			}
			return nil
		})
		return describe(append(names, err...)...)
	}
	r.same("ForEachBucket", list(b.real), list(b.ours))
}

func (r *run) compareStats(tx *transaction, b pair) {
	if tx.written {
		return // bbolt counts only what is committed
	}
	want, got := b.real.(*real.Bucket).Stats(), b.ours.(*ours.Bucket).Stats()
	r.same("Stats", describe(want.KeyN, want.BucketN), describe(got.KeyN, got.BucketN))
}

func (r *run) stepCursor(tx *transaction, b pair) {
	if len(tx.cursors) == 0 || r.oneIn(8) {
		tx.cursors = append(tx.cursors, &cursor{pair: r.call(b, "Cursor")[0].(pair), bucket: b})
	}
	c := pick(r, tx.cursors...)
	method, repeats := pick(r, "First", "Last", "Seek", "Seek", "Next", "Next", "Prev", "Prev"), 1
	if method == "Next" || method == "Prev" {
		repeats = pick(r, 1, 2, 10)
	}
	deleting := r.oneIn(6)
	for range repeats {
		r.moveCursor(tx, c, method)
		if deleting && c.onKey {
			r.deleteAtCursor(tx, c)
		}
	}
}

func (r *run) moveCursor(tx *transaction, c *cursor, method string) {
	var args []any
	if method == "Seek" {
		c.key, c.onKey = r.key(), false
		args = []any{c.key}
	} else if method == "First" || method == "Last" {
		c.key, c.onKey = nil, false
	}
	var results []any
	if tx.written {
		results = c.expected(method)
		r.same(fmt.Sprintf("%p.%s from %s", c.ours, method, describe(c.key)), describe(results...), describe(invoke(c.ours, method, args...)...))
	} else {
		results = r.call(c.pair, method, args...)
	}
	if key := results[0].([]byte); key != nil {
		c.key, c.onKey = bytes.Clone(key), true
	}
}

// expected is where a move leads after writes. bbolt's own cursor must then be positioned again,
// and stops short when it goes backwards over an emptied page. So this goes by its ForEach.
func (c *cursor) expected(method string) []any {
	var keys, values [][]byte
	invoke(c.bucket.real, "ForEach", func(key, value []byte) error {
		keys, values = append(keys, key), append(values, value)
		return nil
	})
	at, present := slices.BinarySearchFunc(keys, c.key, bytes.Compare)
	switch {
	case method == "Last":
		at = len(keys) - 1
	case method == "Prev":
		at--
	case method == "Next" && c.key == nil:
		at = -1
	case method == "Next" && present && c.onKey:
		at++
	}
	if at < 0 || at >= len(keys) {
		return []any{[]byte(nil), []byte(nil)}
	}
	return []any{keys[at], values[at]}
}

func (r *run) deleteAtCursor(tx *transaction, c *cursor) {
	if tx.written && !bytes.Equal(c.key, invoke(c.real, "Seek", c.key)[0].([]byte)) {
		r.same("Delete of a deleted key", describe(nil), describe(invoke(c.ours, "Delete")...))
		return
	}
	tx.written = r.call(c.pair, "Delete")[0] == nil || tx.written
}

// move has a transaction to itself, since bbolt loses a moved bucket's uncommitted writes.
func (r *run) move() {
	tx := r.begin(true)
	descend := func() (b pair, path []byte) {
		b = tx.root
		for range r.random.IntN(4) {
			name := r.name()
			if child := r.call(b, "Bucket", name)[0].(pair); !child.isNil() {
				b, path = child, fmt.Appendf(path, "%x/", name)
			}
		}
		return b, path
	}
	for range 10 {
		src, from := descend()
		dst, to := descend()
		name := r.name()
		intoItself := bytes.HasPrefix(to, fmt.Appendf(from, "%x/", name)) // which bbolt allows, and so loses the bucket
		if !intoItself && r.call(tx.pair, "MoveBucket", name, src, dst)[0] == nil {
			break
		}
	}
	r.end(tx, "Commit")
}
