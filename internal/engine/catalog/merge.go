package catalog

import (
	"context"
	"encoding/binary"
	"errors"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/index/hash"
	"github.com/scatterkv/scatter/internal/index/tree"
)

// Merge takes the changes of both indexes into new files. One runs at a time:
//
//  1. BeginMerge, as the writer, freezes the changes and starts the next journal.
//  2. Write, beside the writer, makes the files and then their root. The log must be synced and
//     listed as far as End. After an error the merge stays pending, and Write is called again.
//  3. Finish, as the writer, puts the files in place.
//  4. Release, beside the writer, lets go of the old ones.
//
// A private merge is for a handle that may not write to the folder, or not yet. It makes scratch
// files and no root, and it breaks the journal.
type Merge struct {
	End wal.Position

	catalog   *Catalog
	hash      *hash.Merge
	tree      *tree.Merge // nil unless the store is ordered
	revise    bool        // look up each key of the tree, to refresh its hint or drop it
	era       era         // of the hints that it leaves
	number    uint64      // of the generation; zero if it is private
	check     uint64      // before the first frame of its journal
	state     []byte
	mark      mark
	oldSize   int64 // of the journals that it replaces
	written   int64
	mayBeRoot bool // writing the root has failed in a way that may have left it
}

// MergeOptions says how to merge.
type MergeOptions struct {
	Journal *indexfile.Journal // the next generation's; nil for a private merge
	// Fit makes the hash table as small as it can be, and refreshes the hints.
	Fit bool
}

// Backlog says how far the indexes are from their files.
type Backlog struct {
	Changes uint64 // to either index
	Due     bool   // they call for a merge
	Pending bool   // a merge has begun and not finished
}

// A tree is merged after changes to an eighth of its keys, since replaying one from the journal
// takes twenty times as long as one to the hash index.
const treeChangesShare = 8

// Backlog is for the writer.
func (c *Catalog) Backlog() Backlog {
	slots := c.Index.Backlog()
	b := Backlog{Changes: slots.Changes, Due: slots.Due || c.merge == nil && c.Journal.isLong(), Pending: c.merge != nil}
	if c.Tree != nil {
		changes, bytes, _ := c.Tree.Backlog()
		b.Changes = max(b.Changes, changes)
		b.Due = b.Due || c.isRefreshDue() || bytes >= c.Config.changesLimit(true) || changes >= max(c.Index.Len()/treeChangesShare, c.Config.MinChanges/2)
	}
	return b
}

// IsFit reports whether a merge with Fit would change nothing.
func (c *Catalog) IsFit() bool {
	return c.merge == nil && !c.Index.HasChanges() && c.Index.IsFit() && c.extraTreeKeys() == 0 && !c.Backlog().Due && c.Backlog().Changes == 0 &&
		(c.Tree == nil || c.Hints.areExact())
}

// extraTreeKeys returns how many more keys the tree's file has than the hash table.
func (c *Catalog) extraTreeKeys() uint64 {
	if c.Tree == nil {
		return 0
	}
	_, layout := c.Tree.File()
	return max(layout.Keys, c.Index.TableLen()) - c.Index.TableLen()
}

func (c *Catalog) changesBytes() int64 {
	bytes := c.Index.Backlog().Bytes
	if c.Tree != nil {
		_, _, treeBytes := c.Tree.Backlog()
		bytes += treeBytes
	}
	return bytes
}

// IsOverLimit reports whether the handle's memory is full, and a merge would free a good part.
func (c *Catalog) IsOverLimit() bool {
	budget := c.Config.Files.Memory
	held, _ := budget.Usage()
	return held+c.Index.Backlog().HeapBytes > budget.TableLimit() && c.changesBytes() > budget.TableLimit()/8
}

// PendingMerge returns the merge that has begun and not finished, or nil.
func (c *Catalog) PendingMerge() *Merge { return c.merge }

// BeginMerge needs no merge to be pending. The catalog's End must not lie inside a commit.
func (c *Catalog) BeginMerge(options MergeOptions) (*Merge, error) {
	j := &c.Journal
	m := &Merge{End: c.End, catalog: c, mark: j.mark(), revise: c.extraTreeKeys() > c.Index.Len()/16}
	if options.Journal == nil {
		j.Break()
		c.mergedPrivately = true
	} else if err := m.rotateJournal(options.Journal); err != nil {
		return nil, err
	}
	m.hash = c.Index.BeginMerge(options.Fit)
	if c.Tree != nil {
		c.Config.Readers.Lock()
		m.tree = c.Tree.BeginMerge()
		if options.Fit || c.isRefreshDue() {
			c.Hints.beginRefresh()
			m.revise = true
		}
		m.era = c.Hints.current
		c.Config.Readers.Unlock()
	}
	m.state, c.merge = c.appendState(nil, m.hash.AppendState), m
	return m, nil
}

// rotateJournal carries the chain of frames on in the next journal. So if the merge does not end,
// recovery reads both.
func (m *Merge) rotateJournal(next *indexfile.Journal) error {
	j := &m.catalog.Journal
	var random [2]uint64
	if err := binary.Read(m.catalog.Config.Random, binary.LittleEndian, &random); err != nil {
		return err
	}
	j.nonce, m.check = random[0], random[1]
	n, err := j.Flush()
	if err == nil && j.recording && j.file != nil {
		m.check = j.file.End.Check
	}
	j.file.Close()
	next.End.Check, m.number, m.written, m.oldSize = m.check, next.End.Number, int64(n), j.size.Load()
	j.file, j.rooted, j.framed = next, false, m.mark
	j.setRecording(true)
	return nil
}

// IsPrivate reports whether the merge leaves no root.
func (m *Merge) IsPrivate() bool { return m.number == 0 }

func (m *Merge) create(kind indexfile.Kind, size int64) *indexfile.Writer {
	if m.IsPrivate() {
		return m.catalog.Config.Files.CreatePrivate(size)
	}
	return m.catalog.Config.Files.Create(indexfile.Name(m.number, kind))
}

// Write returns the bytes that it has written to the folder, also after an error.
func (m *Merge) Write(ctx context.Context) (written int64, err error) {
	c, seed := m.catalog, uint32(m.check)
	defer func() {
		written, m.written = m.written, 0
		if err != nil {
			c.PlaceFault(err)
			m.abandon()
		}
	}()
	pages := m.create(indexfile.Pages, m.hash.Size())
	err = m.hash.Write(ctx, pages, seed)
	m.written += pages.Written()
	if err == nil && m.tree != nil && (m.revise || m.tree.IsNeeded()) {
		var revise tree.Revise
		if m.revise {
			revise = m.hash.Relocate
		}
		keys := m.create(indexfile.Keys, m.tree.Size())
		err = m.tree.Write(ctx, keys, seed, revise)
		m.written += keys.Written()
	}
	if err != nil || m.IsPrivate() {
		return 0, err
	}
	body, err := m.rootBody()
	if err != nil {
		return 0, err
	}
	n, err := c.Config.Files.WriteRoot(m.number, c.Log.StoreID(), body)
	m.written += int64(n)
	m.mayBeRoot = errors.Is(err, vfs.ErrSyncFailed)
	return 0, err
}

// abandon gives back the space of a Write that has failed.
func (m *Merge) abandon() {
	m.hash.Abandon()
	if m.tree != nil {
		m.tree.Abandon()
	}
	for _, kind := range []indexfile.Kind{indexfile.Pages, indexfile.Keys} {
		if !m.IsPrivate() && !m.mayBeRoot {
			_ = m.catalog.Config.Files.Dir.Remove(indexfile.Name(m.number, kind)) // or the next merge does
		}
	}
}

// Finish shuts the readers out for an instant.
func (m *Merge) Finish() {
	c, j := m.catalog, &m.catalog.Journal
	c.Config.Readers.Lock()
	defer c.Config.Readers.Unlock()
	m.hash.Finish()
	if m.tree != nil {
		m.tree.Finish()
	}
	if c.Hints.made != c.Hints.current {
		c.Hints.finishRefresh(&c.Segments, c.Config.Files.Memory)
	}
	c.merge = nil
	if !m.IsPrivate() {
		j.rooted, j.synced = j.recording, m.mark
		j.size.Add(-m.oldSize)
	}
}

// Release also deletes the files of earlier generations. Its error is no reason to merge again.
func (m *Merge) Release() error {
	var kept string
	if m.tree != nil {
		m.tree.Release()
		if file, _ := m.tree.Result(); file != nil {
			kept = file.Name
		}
	}
	err := m.hash.Release()
	if m.IsPrivate() {
		return err
	}
	return errors.Join(err, m.catalog.Config.Files.RemoveOthers(m.number, kept))
}

// MergePrivately takes all the steps of a private merge, as the writer. No other may be running.
func (c *Catalog) MergePrivately(ctx context.Context) (err error) {
	for begun := false; !begun; {
		m := c.merge
		if m == nil {
			if m, err = c.BeginMerge(MergeOptions{}); err != nil {
				return err
			}
			begun = true
		}
		m.number = 0
		if _, err := m.Write(ctx); err != nil {
			return err
		}
		m.Finish()
		if err := m.Release(); err != nil {
			return err
		}
	}
	return nil
}

// HasMergedPrivately reports whether a private merge has ever begun.
func (c *Catalog) HasMergedPrivately() bool { return c.mergedPrivately }

// KeepWithinLimit is for recovery, which calls it between plans. If there is nowhere to spill, it
// lets the changes exceed the limit.
func (c *Catalog) KeepWithinLimit(ctx context.Context) error {
	if !c.IsOverLimit() || c.changesBytes() < c.retryPrivateAt {
		return nil
	}
	err := c.MergePrivately(ctx)
	if err != nil && !fault.IsInIndex(err) {
		c.retryPrivateAt = 2 * c.changesBytes()
		return nil
	}
	return err
}
