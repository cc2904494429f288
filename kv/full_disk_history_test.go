package kv

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/engine"
)

var historySeeds = flag.Uint64("history.seeds", 24, "how many random histories end on a full disk")

// lifeStory gives a store a random past, fills its disk, and empties the store.
type lifeStory struct {
	*fixture
	random *rand.Rand
	what   string
	fill   func()            // leaves the disk no free space
	crash  func()            // kills the writer, or nil where that is not simulated
	want   map[string]string // the store's contents
	next   int               // the number of the next new key

	reader   *DB
	snapshot *Snapshot
}

func (h *lifeStory) must(err error) {
	h.t.Helper()
	require.NoError(h.t, err, h.what)
}

func (h *lifeStory) oneIn(n int) bool { return h.random.IntN(n) == 0 }

// shape returns a maker of entries of one size. The worst for a full disk are long keys with
// empty values, whose tombstones are as large as they are.
func (h *lifeStory) shape() func() (key, value []byte) {
	keySize, valueSize := []int{8, 16, 64}[h.random.IntN(3)], []int{0, 0, 20, 200, 2000}[h.random.IntN(5)]
	return func() (key, value []byte) {
		h.next++
		value = bytes.Repeat([]byte{'v'}, valueSize)
		for i := range valueSize / 2 {
			value[i] = byte(h.random.Uint32())
		}
		return fmt.Appendf(nil, "%0*d", keySize, h.random.IntN(1000)*100_000+h.next), value
	}
}

// write commits so many bytes of new entries, in commits of about the given size.
func (h *lifeStory) write(bytes, commit int64) error {
	entry := h.shape()
	var b Batch
	for added := map[string]string{}; bytes > 0; {
		key, value := entry()
		b.PutWithTTL(key, value, time.Hour)
		if added[string(key)] = string(value); b.Size() < commit {
			continue
		} else if err := h.Apply(&b); err != nil {
			return err
		}
		maps.Copy(h.want, added)
		clear(added)
		bytes -= b.Size()
		b.Reset()
	}
	return nil
}

func (h *lifeStory) someKeys(share float64) []string {
	keys := slices.Sorted(maps.Keys(h.want))
	h.random.Shuffle(len(keys), func(i, j int) { keys[i], keys[j] = keys[j], keys[i] })
	return keys[:int(float64(len(keys))*share)]
}

func (h *lifeStory) deleteBatch(keys []string) error {
	var b Batch
	for _, key := range keys {
		b.Delete([]byte(key))
	}
	return h.Apply(&b)
}

func (h *lifeStory) forget(keys []string) {
	for _, key := range keys {
		delete(h.want, key)
	}
}

// restart changes the options that the store remembers.
func (h *lifeStory) restart() {
	if h.snapshot = nil; h.crash != nil && h.oneIn(2) {
		h.closeReader()
		h.must(h.Sync())
		h.crash()
	}
	h.must(h.Close())
	h.options.Ordered, h.options.Compress = h.oneIn(2), h.oneIn(3)
	h.options.DropOrder, h.options.DropCompression = !h.options.Ordered, !h.options.Compress
	db, err := open(h.dir, &h.options, h.env)
	h.must(err)
	h.DB = db
}

func (h *lifeStory) closeReader() {
	if h.reader != nil {
		h.must(h.reader.Close())
		h.reader = nil
	}
}

// toggleViews opens or closes a snapshot and a reader.
func (h *lifeStory) toggleViews() {
	var err error
	if h.snapshot != nil {
		h.must(h.snapshot.Close())
		h.snapshot = nil
	} else if h.oneIn(2) {
		h.snapshot, err = h.Snapshot()
		h.must(err)
	}
	if h.closeReader(); h.oneIn(2) {
		h.reader, err = open(h.dir, &Options{ReadOnly: true}, h.env)
		h.must(err)
	}
}

func (h *lifeStory) live() {
	segment := h.env.MinSegment
	for range 2 + h.random.IntN(8) {
		switch h.random.IntN(8) {
		case 0, 1:
			h.must(h.write(segment*h.random.Int64N(16), segment/8))
		case 2: // a commit that is a segment of its own, and far larger than the others
			h.must(h.write(1, segment*(1+h.random.Int64N(8))))
		case 3:
			key, value := fmt.Append(nil, "large", h.random.IntN(3)), make([]byte, segment*h.random.Int64N(8))
			h.want[string(key)] = string(value)
			h.must(h.PutWithTTL(key, value, time.Hour))
		case 4:
			keys := h.someKeys(h.random.Float64())
			h.must(h.deleteBatch(keys))
			h.forget(keys)
		case 5:
			h.must(h.Compact(ctx))
		case 6:
			h.restart()
		case 7:
			h.toggleViews()
		}
		h.must(compactByHand(h.store()))
	}
}

// fillUp has others fill the disk, and then the store use what it has preallocated.
func (h *lifeStory) fillUp() {
	h.fill()
	commit := h.env.MinSegment * h.random.Int64N(4)
	for ; commit > 0; commit /= 4 {
		if err := h.write(1<<40, commit); errors.Is(err, ErrOutcomeUnknown) {
			h.must(h.deleteBatch([]string{"absent"})) // settles it
		} else {
			require.ErrorIs(h.t, err, syscall.ENOSPC, h.what)
		}
	}
}

// insist repeats a delete that views have kept space from.
func (h *lifeStory) insist(remove func() error) {
	err := remove()
	if vfs.IsFull(err) && h.snapshot != nil {
		h.must(h.snapshot.Close())
		h.snapshot = nil
		err = remove()
	}
	for tries := 0; vfs.IsFull(err) && h.reader != nil && tries < 1000; tries++ {
		h.must(h.reader.Refresh())
		err = remove()
	}
	h.must(err)
}

// empty deletes every key, a few at a time, by every way that there is.
func (h *lifeStory) empty() {
	keys := h.someKeys(1)
	for restartAt := h.random.IntN(1 + len(keys)); len(keys) > 0; {
		some := keys[:min(len(keys), 1+h.random.IntN(50))]
		switch way := h.random.IntN(40); {
		case way == 0 && h.Stats().Ordered:
			sorted := slices.Sorted(maps.Keys(h.want))
			first, _ := slices.BinarySearch(sorted, some[0])
			some = sorted[first:min(len(sorted), first+len(some))]
			h.insist(func() error {
				return h.DeleteRange(Span{From: []byte(some[0]), To: []byte(some[len(some)-1] + "\x00")})
			})
		case way < 10:
			some = some[:1]
			h.insist(func() error { return h.Delete([]byte(some[0])) })
		case way < 15:
			h.insist(func() error {
				return h.Update(func(tx *Tx) (err error) {
					for _, key := range some {
						_, _ = tx.Get([]byte(key))
						err = errors.Join(err, tx.Delete([]byte(key)))
					}
					return err
				})
			})
		case way == 15 && h.oneIn(8): // far too much for one commit, but it must do no harm
			if some = keys[:len(keys)/3]; h.deleteBatch(some) != nil {
				h.insist(func() error { return h.deleteBatch([]string{"absent"}) })
				some = nil
			}
		default:
			h.insist(func() error { return h.deleteBatch(some) })
		}
		h.forget(some)
		keys = slices.DeleteFunc(keys, func(key string) bool { _, present := h.want[key]; return !present })
		if len(keys) < restartAt {
			restartAt = 0
			h.insist(func() error { return h.store().CompactLog(ctx, nil) })
			h.restart()
			require.Equal(h.t, h.want, contents(h.t, h), h.what)
			if h.oneIn(3) {
				h.expire()
				keys = h.someKeys(1)
			}
		}
	}
}

func (h *lifeStory) expire() {
	h.advance(2 * time.Hour)
	h.insist(func() error { return h.store().Reaper.ReapAll(ctx) })
	h.want = contents(h.t, h)
	require.EqualValues(h.t, len(h.want), h.Len(), h.what)
}

func (h *lifeStory) run() {
	defer func() {
		h.closeReader()
		h.must(h.Close())
	}()
	h.options.Sync = []SyncMode{SyncAlways, SyncNever}[h.random.IntN(2)]
	h.options.ManualCompaction = h.oneIn(2)
	h.clock.Store(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC).UnixNano())
	h.env.Now, h.env.Background = h.clock.Load, false
	h.open()
	h.want = contents(h.t, h)
	h.live()
	h.must(h.write(4*h.env.MinSegment, 1<<10))
	h.fillUp()
	if h.oneIn(2) {
		h.restart()
	}
	h.empty()
	h.insist(func() error { return h.store().CompactLog(ctx, nil) })
	h.closeReader()
	h.restart()
	h.must(h.Compact(ctx))
	require.Zero(h.t, h.Len()+h.Stats().DeadBytes, h.what)
	h.must(h.Put([]byte("writes"), []byte("resume")))
	h.check()
}

func newLifeStory(t *testing.T, seed uint64, dir string, env engine.Env) *lifeStory {
	random := rand.New(rand.NewPCG(seed, 0))
	h := &lifeStory{fixture: &fixture{t: t, dir: dir, env: env}, random: random, what: fmt.Sprint("-model.seed=", seed)}
	if h.oneIn(4) { // it begins in format 1
		store := vfs.Dir{FS: env.FS, Path: dir}
		h.must(store.Make())
		for name, data := range folderFiles(t, "testdata/stores/v1/clean") {
			h.must(store.Replace(name, data))
		}
	}
	return h
}

func TestAnyStoreOnAFullDiskCanBeEmptied(t *testing.T) {
	t.Parallel()
	seeds := *historySeeds
	if testing.Short() {
		seeds = 4
	}
	for seed := *modelSeed; seed < *modelSeed+seeds; seed++ {
		disk, env := simdisk.New(seed), smallEnvironment()
		env.FS, env.Tick, env.TempFolders = disk, 0, []string{"/"}
		h := newLifeStory(t, seed, "/store", env)
		h.fill = func() { disk.Limit(0, seed%2 == 1) }
		h.crash = func() {
			next := disk.Kill(seed)
			_ = h.Close()
			disk, h.env.FS = next, next
		}
		h.run()
	}
}
