package pagefile

import (
	"errors"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/scatterkv/scatter/internal/envelope"
	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/vfs"
)

// Checkpoint is a checkpoint in the making. One runs at a time, in four steps:
//
//  1. Freeze, as the writer, fixes what it will hold.
//  2. Write, beside the writer, makes that durable.
//  3. Finish, as the writer, frees the frames. It follows a failed or omitted
//     Write too, and then leaves the pages for the next checkpoint.
//  4. File.Reclaim, beside the writer, deletes older checkpoints.
type Checkpoint struct {
	file    *File
	arrays  []*Array
	frozen  [][]entry // the arrays as Freeze found them
	list    list      // the same after Write has placed the frames
	durable bool
	grown   *space // a mapping of the longer file, for Finish to put in place

	taken      placeSet // by checkpoints on disk
	lowestFree uint64   // no place before it is free
	run        []byte   // pages on their way to the places from runStart on
	runStart   uint64
}

// Freeze starts a checkpoint of the arrays, with meta for the caller's own state.
func (f *File) Freeze(store envelope.StoreID, meta []byte, arrays []*Array) *Checkpoint {
	c := &Checkpoint{file: f, arrays: arrays, list: list{store: store, meta: meta}}
	for _, a := range arrays {
		entries := make([]entry, a.Len())
		for i := range entries {
			if entries[i] = a.entry(uint64(i)); entries[i].state() == writable {
				entries[i] = newEntry(entries[i].number(), frozen)
				a.entries[i].Store(uint64(entries[i]))
			}
		}
		c.frozen = append(c.frozen, entries)
		c.list.arrays = append(c.list.arrays, arrayList{slices.Clone(entries), slices.Clone(a.sums)})
	}
	return c
}

// Write stores the checkpoint. With pack, it also moves pages from the end of the
// file to free places nearer the start.
func (c *Checkpoint) Write(pack bool) (err error) {
	f := c.file
	if err := f.createPages(); err != nil {
		return err
	}
	places, err := c.writePages(pack)
	if err != nil {
		return err
	}
	if err := c.mapPlaces(places.end()); err != nil {
		return err
	}
	if err := vfs.Sync(f.file); err != nil {
		return err
	}
	name := listName(f.newest + 1)
	err = f.dir.Replace(name, c.list.encode())
	c.durable = err == nil
	// After an error the list may be on disk all the same.
	if c.durable || f.mayExist(name) {
		f.newest++
		f.checkpoints = append(f.checkpoints, checkpoint{f.newest, places})
	}
	return err
}

func (f *File) mayExist(name string) bool {
	names, err := f.dir.List()
	return err != nil || slices.Contains(names, name)
}

func (f *File) createPages() (err error) {
	if f.file != nil {
		return nil
	}
	file, err := f.dir.Open(pagesName, vfs.Create)
	if err != nil {
		return err
	}
	f.file = file
	return f.dir.Sync()
}

func (c *Checkpoint) writePages(pack bool) (places placeSet, err error) {
	defer fault.Catch(fault.Arm(), &err)
	c.taken = c.file.takenPlaces()
	packedEnd := uint64(unlimited)
	if pack {
		packedEnd = c.pageCount()
	}
	for _, a := range c.list.arrays {
		for i, e := range a.entries {
			if e == 0 {
				continue
			}
			if e.inFrame() || e.number() >= packedEnd && c.firstFree() < e.number() {
				page, state := c.file.page(e), e.state()
				if e.inFrame() {
					a.sums[i], state = xxhash.Sum64(page), verified
				}
				place, err := c.writePage(page)
				if err != nil {
					return nil, err
				}
				a.entries[i] = newEntry(place, state)
			}
			places.add(a.entries[i].number())
		}
	}
	return places, c.flushRun()
}

func (c *Checkpoint) pageCount() (count uint64) {
	for _, entries := range c.frozen {
		for _, e := range entries {
			if e != 0 {
				count++
			}
		}
	}
	return count
}

func (c *Checkpoint) firstFree() uint64 {
	for c.taken.has(c.lowestFree) {
		c.lowestFree++
	}
	return c.lowestFree
}

// writePage gathers neighbours into one write, which ends where a huge page does.
func (c *Checkpoint) writePage(page Page) (place uint64, err error) {
	place = c.firstFree()
	if place != c.runStart+uint64(len(c.run)/PageSize) || place%firstChunkPages == 0 {
		if err := c.flushRun(); err != nil {
			return 0, err
		}
		c.runStart = place
	}
	if c.run == nil {
		c.run = make([]byte, 0, min(c.pageCount(), firstChunkPages)*PageSize)
	}
	c.run = append(c.run, page...)
	c.lowestFree++
	return place, nil
}

func (c *Checkpoint) flushRun() error {
	if len(c.run) == 0 {
		return nil
	}
	f := c.file
	n, err := f.file.WriteAt(c.run, int64(c.runStart)*PageSize)
	if n > 0 {
		f.size.Store(max(f.size.Load(), int64(c.runStart)*PageSize+int64(n)))
	}
	c.run = c.run[:0]
	return err
}

// mapPlaces makes the places before end readable. Where a mapping cannot reach past the
// file, the last chunk is short and cannot be added to, so the file is mapped anew.
func (c *Checkpoint) mapPlaces(end uint64) error {
	f := c.file
	if vfs.MapsPastEnd || end <= f.places.len() {
		return f.places.grow(end, unlimited, f.file.Map)
	}
	grown := new(space)
	if err := grown.grow(f.filePages(), f.filePages(), f.file.Map); err != nil {
		return errors.Join(err, grown.close())
	}
	c.grown = grown
	return nil
}

// Finish ends the checkpoint. It locks readers out for an instant, to be sure that
// none is still in a page that moved.
func (c *Checkpoint) Finish(readers sync.Locker) error {
	f := c.file
	// Nor may one still be verifying a page against the sum that is about to go.
	var outgrown space
	readers.Lock()
	if c.grown != nil {
		outgrown, f.places = f.places, *c.grown
	}
	readers.Unlock()
	for k, a := range c.arrays {
		for i, was := range c.frozen[k] {
			now, placed := a.entry(uint64(i)), c.list.arrays[k].entries[i]
			switch {
			case was.inFrame() && now == was && !c.durable:
				a.entries[i].Store(uint64(newEntry(was.number(), writable)))
			case was.inFrame():
				if now == was {
					a.sums[i] = c.list.arrays[k].sums[i]
					a.entries[i].Store(uint64(placed))
				}
				f.frames.put(was.number())
			case c.durable && placed != was && now != 0 && !now.inFrame():
				a.entries[i].Store(uint64(placed))
			}
		}
	}
	var idle frames
	readers.Lock()
	if f.frames.inUse() == 0 {
		idle, f.frames = f.frames, frames{}
	}
	readers.Unlock()
	return errors.Join(idle.close(), outgrown.close())
}

// Reclaim deletes the checkpoints before the newest, unless they are pinned, and
// cuts free places off the end of the file if trim is set. The newest must be
// durable, and the arrays in use must list no place that it does not.
func (f *File) Reclaim(trim bool) error {
	var errs []error
	f.checkpoints = slices.DeleteFunc(f.checkpoints, func(c checkpoint) bool {
		if c.number == f.newest {
			return false
		}
		deleted, err := f.deleteUnpinned(listName(c.number))
		errs = append(errs, err)
		return deleted
	})
	names, err := f.dir.List()
	for _, name := range names {
		if Owns(name) && strings.HasSuffix(name, vfs.TempSuffix) {
			errs = append(errs, f.dir.Remove(name))
		}
	}
	if f.trimOnClose = true; trim {
		f.trim()
	}
	return errors.Join(append(errs, err)...)
}

func (f *File) deleteUnpinned(name string) (bool, error) {
	file, err := f.dir.Open(name, vfs.ReadOnly)
	if errors.Is(err, fs.ErrNotExist) {
		return true, nil
	} else if err != nil {
		return false, err
	}
	defer file.Close()
	if locked, err := file.TryLock(vfs.Exclusive); !locked {
		return false, err
	}
	err = f.dir.Remove(name)
	return err == nil, err
}

func (f *File) takenPlaces() (taken placeSet) {
	for _, c := range f.checkpoints {
		taken.addAll(c.places)
	}
	return taken
}

// trim is only a saving, so it is no error that the system refuses.
func (f *File) trim() {
	needed := int64(f.takenPlaces().end()) * PageSize
	if size, err := f.file.Size(); err == nil && needed < size && f.file.Truncate(needed) == nil {
		f.size.Store(needed)
	}
}

// Slack returns the bytes of the file that no checkpoint needs.
func (f *File) Slack() int64 {
	return f.size.Load() - int64(f.takenPlaces().count())*PageSize
}
