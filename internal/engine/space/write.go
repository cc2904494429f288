package space

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/commit"
)

// Append appends a commit to the log, if the invariant allows. The caller holds the writer's lock.
func (m *Manager) Append(c *catalog.Catalog, p commit.Pending) error {
	extent := p.Measure()
	g := growth{bytes: extent.Bytes, alone: extent.Records == 1}
	if m.reserve == nil {
		return p.AppendTo(m.config.Log)
	} else if extent.OnlyDeletes {
		return m.appendTombstones(c, p, g.bytes)
	}
	grows := m.credit < g.bytes || m.Tight()
	if !grows {
		m.credit -= g.bytes
	} else if err := m.refill(c, g); err != nil {
		return fmt.Errorf("the space for deletes cannot be held back: %w", err)
	}
	err := p.AppendTo(m.config.Log)
	if grows && vfs.IsFull(err) {
		_ = m.refill(c, growth{}) // gives back what it took for this commit
	}
	return err
}

// appendTombstones lets the reserve have free space first, and draws on it if none is left.
func (m *Manager) appendTombstones(c *catalog.Catalog, p commit.Pending, bytes int64) (err error) {
	if m.credit >= bytes {
		m.credit -= bytes
	} else if err = m.refill(c, growth{}); err == errLent {
		return err
	}
	if !vfs.IsFull(err) {
		if err = p.AppendTo(m.config.Log); !vfs.IsFull(err) {
			return err
		}
	}
	if !m.grant(c, p, bytes) {
		return fmt.Errorf("there is no room for %d bytes of deletes: %w", bytes, err)
	}
	return keepUnknown(err, p.AppendTo(m.config.Log))
}

// grant frees part of the reserve for a commit of tombstones, and reports whether it has.
func (m *Manager) grant(c *catalog.Catalog, p commit.Pending, bytes int64) bool {
	// After a failed write, the log starts a new segment and replaces its manifest.
	least := vfs.RoundUp(bytes, block) + m.need.overhead
	grant := min(m.reserve.size-m.need.overhead-m.need.copy, max(least, m.need.tombstones/4))
	credit := grant - bytes
	if grant < least {
		grant, credit = least, 0
		left := m.reserve.size - m.need.overhead - bytes
		// Without the invariant, a delete is the only hope of getting to a segment that fits.
		if m.lastResort.Load() == 0 || m.reserve.size < grant || m.wasSolvent && !canCompact(afterCommit(m.segments(c), p), left) {
			return false
		}
	}
	m.setTight(true)
	if m.reserve.resize((m.reserve.size-grant)/block*block) != nil {
		return false
	}
	m.credit = credit
	return true
}

// RetryWrite is for a write that adds data, and has failed with err. It calls again if that
// was only because the reserve was lent, because the disk has room again, or if dropping history
// gives it some.
func (m *Manager) RetryWrite(err error, again func() error) error {
	for m.awaitLoan(err) {
		err = again()
	}
	// On a tight disk the index cannot spill, so the write may not have got to Append.
	wasTight := m.Tight()
	if vfs.IsFull(err) && m.Refill() == nil && wasTight {
		err = keepUnknown(err, again())
	}
	for vfs.IsFull(err) && m.config.Shed() {
		_ = m.Refill() // the write finds out whether that was enough
		err = keepUnknown(err, again())
	}
	return err
}

// RetryDeletes is for a commit of deletes that has ended with err. While the disk is full, it
// makes room by compaction and calls again.
func (m *Manager) RetryDeletes(ctx context.Context, err error, again func() error) error {
	// Each round removes a segment's dead records. The bound is for a disk that others keep filling.
	for rounds := 64 + 4*m.config.Log.Segments().Len(); vfs.IsFull(err) && ctx.Err() == nil; {
		// It may have failed only because it shared a commit with a Put.
		err = keepUnknown(err, again())
		if !vfs.IsFull(err) || m.awaitLoan(err) {
			continue
		}
		rounds--
		if rounds < 0 || !m.config.Compact() && !m.awaitFreedSpace(ctx) {
			m.lastResort.Add(1)
			defer m.lastResort.Add(-1)
			return keepUnknown(err, again())
		}
	}
	return err
}

// awaitFreedSpace reports whether the reserve has gained some of what compaction lately freed.
func (m *Manager) awaitFreedSpace(ctx context.Context) bool {
	const polls = 200
	withheldAt := m.withheldAt.Load()
	for before := m.Size(); withheldAt != nil && time.Since(*withheldAt) < m.config.Patience && ctx.Err() == nil; {
		if !m.Tight() {
			break // it has all come back
		}
		time.Sleep(m.config.Patience / polls)
		_ = m.Refill()
		if m.Size() > before {
			return true
		}
	}
	return false
}

// Size returns the bytes that are held back.
func (m *Manager) Size() (bytes int64) {
	_ = m.config.Writer.Exclude(func(*catalog.Catalog) error {
		if m.reserve != nil {
			bytes = m.reserve.size
		}
		return nil
	})
	return bytes
}

// keepUnknown returns the outcome of a write's second attempt. If that fails too, the first
// may still be found in the log.
func keepUnknown(first, second error) error {
	if second == nil || !errors.Is(first, fault.ErrOutcomeUnknown) || errors.Is(second, fault.ErrOutcomeUnknown) {
		return second
	}
	return fmt.Errorf("%w: %w", fault.ErrOutcomeUnknown, second)
}
