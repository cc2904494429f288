package recovery

import (
	"bytes"
	"cmp"
	"context"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// legacy is a checkpoint of format 1 or 2. It keeps the hash table in a page file, which this
// format only reads: its slots are copied into a new index, and the tree is built from the log.
type legacy struct {
	pages   *pagefile.File
	arrays  []*pagefile.Array // the primary and the overflow pages of each table
	hashers []*hashing.Hasher // of the current table, and of the old one during a rehash
	ordered bool

	keys      uint64
	liveBytes int64 // only in format 1
}

// readLegacy leaves a catalog that has everything but slots.
func (o *opener) readLegacy(pages *pagefile.File) (l legacy, err error) {
	l.pages = pages
	state, err := l.pages.Load()
	if state == nil {
		return l, cmp.Or(err, pagefile.ErrSuperseded)
	}
	impossible := fault.InIndex(state.Name, 0, "the state of the store is impossible")
	body := envelope.NewBody(state.Meta)
	end, second, table := wal.Position(body.Uint64()), body.Uint64(), envelope.NewBody(body.Bytes())
	l.ordered, l.arrays, l.keys = len(state.Arrays)%2 == 1, state.Arrays[:len(state.Arrays)&^1], table.Uint64()
	rehashes, reseeds, debt := table.Uint64(), table.Uint64(), int64(0)
	for range len(l.arrays) / 2 {
		hasher := new(hashing.Hasher)
		if hasher.UnmarshalBinary(table.Bytes()) != nil {
			return l, impossible
		}
		l.hashers = append(l.hashers, hasher)
	}
	if !table.Done() {
		debt = int64(table.Uint64())
	}
	if len(l.hashers) == 0 || len(l.hashers) > 2 || !table.Done() {
		return l, impossible
	}
	c := catalog.New(o.Catalog, nil, l.hashers[0], l.ordered)
	c.Index.Inherit(rehashes, reseeds, debt)
	o.catalog, o.root.Store = c, state.StoreID
	sound := false
	if end != 0 {
		c.End, l.liveBytes = end, int64(second)
		sound = c.ReadFormat1Stats(body)
	} else {
		c.End = wal.Position(second)
		sound = c.ReadFormat2Stats(body)
	}
	if l.ordered {
		body.Bytes()
	}
	if !sound || !body.Done() || int64(c.End) < 0 || l.liveBytes < 0 || l.liveBytes > int64(c.End) {
		return l, impossible
	}
	return l, nil
}

// copySlots gives each slot of the checkpoint to take, with its code under the current hasher if
// that is known. Take returns the code for the new index, and whether the slot belongs in that.
func (l legacy) copySlots(c *catalog.Catalog, take func(s hash.Slot, known bool) (uint64, bool, error)) (err error) {
	defer func() {
		if damage := fault.Find(err); damage != nil && damage.Address != 0 {
			damage.File, damage.Offset = l.pages.PlaceAddress(damage.Address)
			damage.InIndex = damage.File != ""
		}
	}()
	defer fault.Catch(fault.Arm(), &err)
	var slots []hash.Slot
	var found uint64
	current, _ := l.hashers[0].MarshalBinary()
	for n, array := range l.arrays {
		own, _ := l.hashers[n/2].MarshalBinary()
		for i := range array.Len() {
			page, err := array.Read(i)
			if err != nil {
				return err
			} else if page == nil {
				continue
			}
			slots, _ = hash.AppendSlots(slots[:0], page)
			found += uint64(len(slots))
			for _, s := range slots {
				code, belongs, err := take(s, bytes.Equal(own, current))
				if err == nil && belongs {
					c.Index.Prepare(c.Index.HomeOf(code))
					err = c.Index.Change(c.Index.HomeOf(code), nil, 0, s.Location)
				}
				if err != nil {
					return err
				}
			}
			if err := c.KeepWithinLimit(context.Background()); err != nil {
				return err
			}
		}
	}
	if found != l.keys {
		return fault.InIndex("", 0, "the index counts %d keys, and holds %d", l.keys, found)
	}
	return nil
}

// loadLegacy opens the log, and makes a catalog of the checkpoint.
func (o *opener) loadLegacy() error {
	pages := pagefile.New(o.Catalog.Files.Dir, true)
	defer pages.Close()
	l, err := o.readLegacy(pages)
	if err != nil {
		return err
	}
	c := o.catalog
	err = o.openLog(c.End)
	// A writer of the first release retires a segment only after a checkpoint that does not
	// need it. So while ours is the newest, we have all that it needs.
	if o.Log.ReadOnly && (o.log == nil || o.log.Legacy()) {
		err = cmp.Or(l.pages.StillNewest(), err)
	}
	if err != nil {
		return err
	} else if err := o.checkOwner(); err != nil {
		return err
	}
	c.Log = o.log
	c.FollowSegments()
	segments := o.log.Segments()
	keys := make([]int64, segments.Len())
	progress := o.Events.Begin(events.ReadingOldIndex, int64(l.keys)*slotSize)
	err = l.copySlots(c, func(s hash.Slot, known bool) (uint64, bool, error) {
		var r wal.Record
		at := wal.Position(s.Location)
		progress.Advance(slotSize)
		if at >= c.End || !segments.Holds(at) {
			return 0, false, nil
		}
		keys[segments.Search(at)]++
		if known {
			return s.Code, true, nil
		}
		err := segments.ReadHead(at, &r)
		return l.hashers[0].Code(r.Key), true, err
	})
	if err == nil && c.Segments.Rough {
		err = o.adoptFormat1(l.liveBytes)
	}
	for i, n := range keys {
		records, _ := segments.Records(i)
		c.Segments.Of(records.Start).Keys = n
	}
	return err
}

const slotSize = 16

// loadLegacyWithoutLog leaves out the slots whose codes only the log could give.
func (o *opener) loadLegacyWithoutLog() (ordered bool, err error) {
	pages := pagefile.New(o.Catalog.Files.Dir, true)
	defer pages.Close()
	l, err := o.readLegacy(pages)
	if err != nil {
		return false, err
	}
	return l.ordered, l.copySlots(o.catalog, func(s hash.Slot, known bool) (uint64, bool, error) {
		return s.Code, known && wal.Position(s.Location) < o.catalog.End, nil
	})
}

// adoptFormat1 makes the segment stats that a checkpoint of format 1 lacks. A reader of a log
// that is still in that format makes do with the sum of the live bytes.
func (o *opener) adoptFormat1(liveBytes int64) error {
	c, segments := o.catalog, o.catalog.Log.Segments()
	if c.Log.Legacy() && c.End < segments.Start() {
		return fault.InIndex(o.report.Checkpoint, 0, "the index is older than the log")
	}
	c.Segments.Rough = c.Log.Legacy() && o.Log.ReadOnly
	c.FollowSegments()
	var progress *events.Progress
	if !c.Segments.Rough {
		progress = o.Events.Begin(events.Converting, bytesBefore(c, c.End))
	}
	for i := range segments.Len() {
		records, survivors := segments.Records(i)
		records.End = min(records.End, c.End)
		switch {
		case survivors || records.Start >= records.End:
		case c.Segments.Rough:
			c.Segments.CountUnread(records, liveBytes)
			liveBytes = 0
		default:
			if err := countLive(c, records, progress); err != nil {
				return err
			}
		}
	}
	return nil
}

func countLive(c *catalog.Catalog, records wal.Span, progress *events.Progress) error {
	var r wal.Record
	for cursor := c.Log.Segments().Walk(records.Start, records.End); ; {
		more, err := cursor.Next(&r)
		if fault.IsInLog(err) {
			// What follows may be live or dead, so it must count as some of each.
			c.Segments.CountUnread(records, int64(records.End-cursor.Position())-1)
			return nil
		} else if !more {
			return err
		}
		progress.Advance(int64(r.Size))
		c.Segments.Count(&r)
		if live, err := c.IsLive(&r); err != nil {
			return err
		} else if live {
			c.Segments.Replace(catalog.Version{}, catalog.VersionOf(&r))
		}
	}
}
