// Package space owns the handling of a full disk. It keeps one invariant:
//
//	Whatever its history, a store can free more space than freeing takes.
//
// Freeing takes space twice: a delete appends a tombstone, and compaction copies a segment's
// live records before it removes the segment. So a file, the reserve, holds back room for both.
//
//  1. The reserve has room to copy the live records of any one segment, and more for
//     tombstones. A write that adds data is refused unless the reserve covers it.
//  2. Deletes draw on the reserve, but leave enough to compact.
//  3. The oldest segment with dead records can then always be compacted at a gain, since its
//     tombstones have nothing older to hide. Repeating that removes every dead record and every
//     tombstone, which gives back more than the deletes took.
//
// The disk is tight while the reserve is smaller than it should be. Then nothing takes space
// that it can do without: no preallocation, no spilling, no checkpoint.
//
// The invariant cannot cover space that another program takes, segments that a snapshot or a
// reader holds, a segment that damage keeps from being compacted, or a single commit of
// tombstones that is larger than the reserve.
//
// A Manager's state is guarded by the writer's lock. Unless a method says otherwise, anyone
// may call it who holds neither that lock nor the checkpoints'.
package space

import (
	"errors"
	"fmt"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/commit"
)

// Config is what a manager works with.
type Config struct {
	Dir    vfs.Dir
	Log    *wal.Log
	Writer *commit.Writer
	Memory *memory.Budget
	// WithoutCheckpoints calls do while no checkpoint runs. One would take the space that is lent.
	WithoutCheckpoints func(do func() error) error
	// Compact does a round of compaction through Manager.Compact, and reports whether it did.
	Compact func() bool
	// Shed drops some of the change feed's history, and reports whether there was any.
	Shed func() bool
	// Patience is how long a delete waits for space that compaction has freed. A reader in
	// another process holds that space until its next Refresh.
	Patience time.Duration
}

// Manager holds back disk space for one store. Until Open it holds back nothing.
type Manager struct {
	config     Config
	tight      atomic.Bool
	lastResort atomic.Int32              // deletes under way for which compaction has no more to give
	withheldAt atomic.Pointer[time.Time] // when the space of some victims last failed to come back

	reserve  *reserve
	need     need  // as of the last refill
	credit   int64 // bytes that may be appended before the reserve is looked at again
	incoming int64 // as given to Cover
	lent     bool
	// wasSolvent says that the invariant has held since Open. It need not at Open: the reserve
	// may have been deleted, or sized by an earlier release.
	wasSolvent bool
}

// New returns a manager.
func New(config Config) *Manager { return &Manager{config: config} }

// Open starts to hold space back, as much as there is. Nobody else may be using the store yet.
func (m *Manager) Open() {
	m.reserve = &reserve{dir: m.config.Dir}
	_ = m.config.Writer.Inspect(func(c *catalog.Catalog) error {
		_ = m.refill(c, growth{}) // the first write that needs it tries again, and reports the error
		m.wasSolvent = m.wasSolvent || canCompact(m.segments(c), m.reserve.size-m.need.overhead)
		return nil
	})
}

// Tight reports whether the reserve is short. It takes no lock.
func (m *Manager) Tight() bool { return m.tight.Load() }

// Refill gives the reserve the size that the log calls for, or returns why it cannot.
func (m *Manager) Refill() error {
	return m.config.Writer.Inspect(func(c *catalog.Catalog) error { return m.refill(c, growth{}) })
}

// HasRoom reports whether work that can wait may take disk space now.
func (m *Manager) HasRoom() bool { return !m.Tight() || !vfs.IsFull(m.Refill()) }

// SeemsToHave reports whether the disk may have so many bytes to spare. It cannot see a quota.
func (m *Manager) SeemsToHave(bytes int64) bool {
	file, err := m.config.Dir.Open(Name, vfs.ReadOnly)
	if err != nil {
		return m.HasRoom()
	}
	defer file.Close()
	return m.HasRoom() && file.FreeSpace() >= bytes
}

// Cover has the reserve allow for a segment of so many live bytes that compaction is about to
// add. The next call replaces that.
func (m *Manager) Cover(bytes int64) error {
	return m.config.Writer.Inspect(func(c *catalog.Catalog) error {
		if !m.lent && bytes > m.need.copy {
			if err := m.refill(c, growth{bytes: bytes}); err != nil {
				return err
			}
		}
		m.incoming = bytes
		return nil
	})
}

var errLent = fmt.Errorf("compaction has the last of the disk: %w", syscall.ENOSPC)

// refill sizes the reserve for the log as it will be after some growth.
func (m *Manager) refill(c *catalog.Catalog, g growth) error {
	if m.reserve == nil {
		return nil
	} else if m.lent {
		return errLent
	}
	m.need = m.measure(c, g)
	err := m.reserve.resize(m.need.total())
	if err != nil && g.bytes > 0 { // give back what was taken for growth that is refused
		_ = m.refill(c, growth{})
		return err
	}
	m.setTight(err != nil)
	if err == nil {
		m.credit, m.wasSolvent = m.need.headroom, true
	}
	return err
}

func (m *Manager) setTight(tight bool) {
	m.credit = 0
	m.tight.Store(tight)
	m.config.Log.Preallocator().SetTight(tight)
	m.config.Memory.AllowSpilling(!tight)
}

// WithRoom calls op, and again with the reserve if the disk is full. Op must give back about
// as much as it takes, as replacing the manifest does.
func (m *Manager) WithRoom(op func() error) error {
	err := op()
	if vfs.IsFull(err) {
		err = m.lend(op)
	}
	for vfs.IsFull(err) && m.config.Shed() {
		err = m.lend(op)
	}
	return err
}

// Compact chooses segments whose compaction fits the reserve and is sure to free space, and
// calls round with the reserve lent. It reports whether there were any. Segments that are
// damaged are named by the position of their first record.
func (m *Manager) Compact(damaged map[wal.Position]bool, round func(victims []wal.Position) error) (found bool, err error) {
	var victims []wal.Position
	var room int64
	err = m.config.Writer.Inspect(func(c *catalog.Catalog) error {
		if m.reserve != nil {
			_ = m.refill(c, growth{})
			room = m.reserve.size - m.need.overhead
			victims = chooseVictims(m.segments(c), damaged, room, m.need.merge)
		}
		return nil
	})
	if len(victims) == 0 {
		return false, err
	}
	if err = m.lend(func() error { return round(victims) }); err == nil && m.Tight() && m.Size() < room {
		now := time.Now()
		m.withheldAt.Store(&now)
	}
	return true, err
}

// lend empties the reserve and refuses every write while use runs, and then refills it.
func (m *Manager) lend(use func() error) error {
	setLent := func(lent bool) {
		_ = m.config.Writer.Exclude(func(*catalog.Catalog) error {
			m.lent = lent
			if lent && m.reserve != nil {
				m.setTight(true)
				_ = m.reserve.resize(0) // use finds out whether there is room
			}
			return nil
		})
	}
	return m.config.WithoutCheckpoints(func() error {
		setLent(true)
		defer func() {
			setLent(false)
			_ = m.Refill() // if it cannot be, the next write hears of it
		}()
		return use()
	})
}

// awaitLoan returns when a loan that refused a write has ended.
func (m *Manager) awaitLoan(refusal error) (waited bool) {
	waited = errors.Is(refusal, errLent)
	if waited {
		_ = m.config.WithoutCheckpoints(func() error { return nil })
	}
	return waited
}
