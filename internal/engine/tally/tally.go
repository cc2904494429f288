// Package tally keeps a store's running totals in a small file, so that they outlive a
// process and other processes can read them. They are only for people: the file is never
// synced, and without it they start again from zero.
package tally

import (
	"errors"
	"time"

	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// Name is the file's name.
const Name = "TOTALS"

const (
	magic    = "SCTR-TOT"
	bodySize = 32
)

// Totals are the bytes written by each kind of work, and the time that writers have waited.
type Totals struct {
	Writers, Cleaning, Checkpoints int64
	Stalled                        time.Duration
}

// Plus returns the sums.
func (t Totals) Plus(u Totals) Totals {
	return Totals{t.Writers + u.Writers, t.Cleaning + u.Cleaning, t.Checkpoints + u.Checkpoints, t.Stalled + u.Stalled}
}

// Read returns zeros for a file that is missing, damaged or another store's.
func Read(dir vfs.Dir, store envelope.StoreID) Totals {
	for range 3 { // a read can overlap a write
		data, err := dir.ReadFile(Name, envelope.Overhead+bodySize)
		if err != nil {
			break
		}
		if owner, body, err := envelope.Open(Name, magic, data); err == nil && owner == store {
			return Totals{int64(body.Uint64()), int64(body.Uint64()), int64(body.Uint64()), time.Duration(body.Uint64())}
		}
	}
	return Totals{}
}

// Write replaces the totals in place, which needs no free space after the first time.
func Write(dir vfs.Dir, store envelope.StoreID, t Totals) error {
	f, err := dir.Open(Name, vfs.Create)
	if err != nil {
		return err
	}
	data := envelope.AppendUint64(envelope.Begin(magic, store, bodySize), uint64(t.Writers), uint64(t.Cleaning), uint64(t.Checkpoints), uint64(t.Stalled))
	_, err = f.WriteAt(envelope.Finish(data), 0)
	return errors.Join(err, f.Close())
}
