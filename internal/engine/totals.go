package engine

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// TotalsName is the file that keeps the Totals, so that they outlive a process and others can read
// them. They are only for people: it is never synced, and without it they start again from zero.
const TotalsName = "TOTALS"

const (
	totalsMagic = "SCTR-TOT"
	totalsSize  = 32
)

// Totals are the bytes written by each kind of work, and the time that writers have waited.
type Totals struct {
	Writers, Compaction, Checkpoints int64
	Stalled                          time.Duration
}

// readTotals returns zeros for a file that is missing, damaged or another store's.
func readTotals(dir vfs.Dir, store envelope.StoreID) Totals {
	for range 3 { // a read can overlap a write
		data, err := dir.ReadFile(TotalsName, envelope.Overhead+totalsSize)
		if err != nil {
			break
		}
		if owner, body, err := envelope.Open(TotalsName, totalsMagic, data); err == nil && owner == store {
			return Totals{int64(body.Uint64()), int64(body.Uint64()), int64(body.Uint64()), time.Duration(body.Uint64())}
		}
	}
	return Totals{}
}

// writeTotals replaces the totals in place, which needs no free space after the first time.
func writeTotals(dir vfs.Dir, store envelope.StoreID, t Totals) error {
	f, err := dir.Open(TotalsName, vfs.Create)
	if err != nil {
		return err
	}
	data := envelope.AppendUint64(envelope.Begin(totalsMagic, store, totalsSize), uint64(t.Writers), uint64(t.Compaction), uint64(t.Checkpoints), uint64(t.Stalled))
	_, err = f.WriteAt(envelope.Finish(data), 0)
	return errors.Join(err, f.Close())
}

// totals is what the folder had at Open, or at a reader's last Follow.
type totals struct {
	loaded atomic.Pointer[Totals]
	saved  Totals
}

func (t *totals) load(s *Store) {
	loaded := readTotals(s.Dir, s.State.Log().StoreID())
	t.saved = loaded
	t.loaded.Store(&loaded)
}

// save is for one goroutine at a time. If it fails, the next call catches up.
func (t *totals) save(s *Store) {
	if now := s.Totals(); now != t.saved && s.Writer.Failure() == nil && writeTotals(s.Dir, s.State.Log().StoreID(), now) == nil {
		t.saved = now
	}
}

// Totals returns the totals over the life of the folder.
func (s *Store) Totals() Totals {
	t, reaped := *s.totals.loaded.Load(), s.Reaper.Written()
	_, stalled := s.Throttle.Stalls()
	t.Writers += s.Background.written.Load() - reaped
	t.Compaction += s.Compactor.Copied() + reaped
	t.Checkpoints += s.Checkpoints.Bytes()
	t.Stalled += stalled
	return t
}
