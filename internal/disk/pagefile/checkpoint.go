package pagefile

import (
	"errors"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// Checkpoint is a checkpoint in the making. One runs at a time, in four steps:
//
//  1. Freeze, as the writer, fixes what it will hold.
//  2. Write, beside the writer, makes that durable.
//  3. Finish, as the writer, frees the frames. It follows a failed or omitted
//     Write too, and then leaves the pages for the next checkpoint.
//  4. File.DeleteOldCheckpoints, beside the writer, deletes older checkpoints.
type Checkpoint struct {
	file    *File
	arrays  []frozenArray
	list    blankList
	present uint64 // pages
	durable bool
	grown   *space // a mapping of the longer file, for Finish to put in place

	taken      placeSet // by checkpoints on disk
	lowestFree uint64   // no place before it is free
	run        []byte   // pages on their way to the places from runStart on
	runStart   uint64
}

// frozenArray is an array in a checkpoint.
type frozenArray struct {
	*Array
	was    []uint64 // the entries as Freeze left them
	listed rows     // complete after Write
}

// Freeze starts a checkpoint of the arrays, with meta for the caller's own state.
func (f *File) Freeze(store envelope.StoreID, meta []byte, arrays []*Array) *Checkpoint {
	c := &Checkpoint{file: f, list: newBlankList(store, meta, arrays)}
	for k, a := range arrays {
		was, listed := make([]uint64, a.Len()), c.list.arrays[k]
		c.arrays = append(c.arrays, frozenArray{a, was, listed})
		for i := range a.Len() {
			e := a.entry(i)
			if e == 0 {
				continue
			} else if e.state() == writable {
				e = newEntry(e.number(), frozen)
				a.setEntry(i, e)
			}
			was[i] = uint64(e)
			listed.setSum(i, a.sums[i])
			c.present++
		}
	}
	return c
}

// Write stores the checkpoint. With shrink, it also moves pages from the end of the
// file to free places nearer the start.
func (c *Checkpoint) Write(shrink bool) (err error) {
	defer fault.Catch(fault.Arm(), &err)
	f := c.file
	if err := f.createPages(); err != nil {
		return err
	}
	size := f.size.Load()
	defer func() {
		if vfs.IsFull(err) && size >= int64(f.takenPlaces().end())*PageSize && f.file.Truncate(size) == nil {
			f.size.Store(size) // a refused checkpoint gives its space back
		}
	}()
	places, err := c.writePages(shrink)
	if err != nil {
		return err
	}
	if err := c.mapPlaces(places.end()); err != nil {
		return err
	}
	if err := vfs.Sync(f.file); err != nil {
		return err
	}
	name, list := listName(f.newest+1), envelope.Finish(c.list.data)
	err = f.dir.Replace(name, list)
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

func (c *Checkpoint) writePages(shrink bool) (places placeSet, err error) {
	c.taken = c.file.takenPlaces()
	for _, a := range c.arrays {
		for i := range a.listed.len() {
			e := entry(a.was[i])
			if e == 0 {
				continue
			}
			place := e.number()
			if e.inFrame() {
				a.listed.setSum(i, xxhash.Sum64(c.file.page(e)))
			}
			if e.inFrame() || shrink && place >= c.present && c.firstFree() < place {
				if place, err = c.writePage(c.file.page(e)); err != nil {
					return nil, err
				}
			}
			a.listed.setPlace(i, place)
			places.add(place)
		}
	}
	return places, c.flushRun()
}

func (c *Checkpoint) firstFree() uint64 {
	for c.taken.has(c.lowestFree) {
		c.lowestFree++
	}
	return c.lowestFree
}

// writePage gathers neighbours into one write, which ends where a huge page does.
func (c *Checkpoint) writePage(page Page) (place uint64, err error) {
	const runPages = vfs.HugePage / PageSize
	place = c.firstFree()
	if place != c.runStart+uint64(len(c.run)/PageSize) || place%runPages == 0 {
		if err := c.flushRun(); err != nil {
			return 0, err
		}
		c.runStart = place
	}
	if c.run == nil {
		c.run = make([]byte, 0, min(c.present, runPages)*PageSize)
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
	if vfs.MapsPastEnd || end <= f.places.Len() {
		return f.places.Grow(end, noLimit, f.file.Map)
	}
	grown := new(space)
	if err := grown.Grow(f.filePages(), f.filePages(), f.file.Map); err != nil {
		return errors.Join(err, grown.Close())
	}
	c.grown = grown
	return nil
}

// Finish ends the checkpoint. It locks readers out for an instant, to be sure that
// none is still in a page that moved.
func (c *Checkpoint) Finish(readers sync.Locker) (err error) {
	f := c.file
	// No reader may still be verifying a page against a checksum that thaw replaces.
	var outgrown space
	readers.Lock()
	if c.grown != nil {
		outgrown, f.places = f.places, *c.grown
	}
	readers.Unlock()
	defer func() {
		err = errors.Join(f.frames.trim(readers), outgrown.Close())
	}()
	for _, a := range c.arrays {
		for i := range a.listed.len() {
			c.thaw(a, i)
		}
	}
	return nil
}

func (c *Checkpoint) thaw(a frozenArray, i uint64) {
	was, now := entry(a.was[i]), a.entry(i)
	place, _ := a.listed.place(i)
	switch {
	case was.inFrame() && now == was && !c.durable:
		a.setEntry(i, newEntry(was.number(), writable))
	case was.inFrame():
		if now == was {
			a.sums[i] = a.listed.sum(i)
			a.setEntry(i, newEntry(place, verified))
		}
		c.file.frames.put(was.number())
	case c.durable && place != was.number() && now != 0 && !now.inFrame():
		a.setEntry(i, newEntry(place, was.state()))
	}
}

// DeleteOldCheckpoints deletes the checkpoints before the newest, unless they are pinned, and
// cuts free places off the end of the file if trim is set. The newest must be
// durable, and the arrays in use must list no place that it does not.
func (f *File) DeleteOldCheckpoints(trim bool) error {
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
	f.trimOnClose = true
	if trim && f.file != nil {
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
