package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/records"
	"github.com/scatterkv/scatter/cmd/kvctl/internal/scratch"
	"github.com/scatterkv/scatter/cmd/kvctl/internal/termtext"
	"github.com/scatterkv/scatter/kv"
)

var latestExpiry = time.Unix(0, math.MaxInt64).UTC()

// importJob reads its input twice: first to check all of it, and only then to
// write. A stream is copied to a temporary file for the second reading.
type importJob struct {
	*importCommand
	cmd *cobra.Command
	dir string
	in  *input

	checked *io.SectionReader // the input, to be read again
	repeats records.Repeats
	report  importReport
}

func (j *importJob) run() error {
	var source io.Reader = j.in
	var spool *scratch.File
	if j.in.regular == nil {
		var err error
		if spool, err = scratch.New(); err != nil {
			return err
		}
		defer spool.Discard()
		source = io.TeeReader(source, spool)
	}
	size, err := j.check(source)
	if spool != nil {
		j.checked = io.NewSectionReader(spool, 0, size)
	} else {
		j.checked = io.NewSectionReader(j.in.regular, 0, size)
	}
	if err == nil && j.duplicates == refuseDuplicates && j.report.Repeated > 0 {
		err = j.firstRepeat()
	}
	if err := cmp.Or(j.cmd.Context().Err(), err); err != nil {
		return j.refuse(err)
	}
	if j.dryRun {
		return nil
	}
	opts := kv.Options{
		Sync: kv.SyncNever, Hash: j.hash, Compress: j.compress, Ordered: j.ordered,
		ExpectedKeys: j.report.Records - j.report.Repeated,
	}
	return withStore(j.cmd, j.dir, opts, j.write)
}

func (j *importJob) refuse(cause error) error {
	return fmt.Errorf("%s: %w\nNothing was imported", j.in.name, cause)
}

// check is the first reading. It returns the size of the input.
func (j *importJob) check(source io.Reader) (int64, error) {
	bar := startProgress(j.cmd, "checking", j.in.size())
	defer bar.stop()
	finder := records.NewRepeatFinder()
	defer finder.Close()

	now, tooLate := time.Now(), false
	summary, err := records.Read(io.TeeReader(source, bar), j.read, func(rec records.Record) error {
		if !rec.Expires.IsZero() && rec.Expires.Before(now) {
			j.report.Expired++
		}
		tooLate = tooLate || rec.Expires.After(latestExpiry)
		return finder.Add(rec.Key)
	})
	if err == nil {
		j.repeats, err = finder.Repeats()
	}
	j.report.Format, j.report.Records, j.report.Notes = summary.Format, summary.Records, summary.Notes
	j.report.Repeated, j.report.DryRun = j.repeats.Count(), j.dryRun
	if tooLate {
		j.report.Notes = append(j.report.Notes, "expiry times past the latest that a store holds became "+
			latestExpiry.Format(time.DateOnly))
	}
	if summary.Format == records.CDB { // where a lookup finds the first
		j.duplicates = cmp.Or(j.duplicates, keepFirst)
	}
	j.duplicates = cmp.Or(j.duplicates, keepLast)
	return bar.done.Load(), err
}

// firstRepeat returns the error that names it.
func (j *importJob) firstRepeat() error {
	var n int64
	_, err := records.Read(j.checked, j.read, func(rec records.Record) error {
		if n++; j.repeats.Has(n - 1) {
			return fmt.Errorf("record %d repeats the key %s (%s in all)",
				n, termtext.Abbreviate(rec.Key, 100), count(j.report.Repeated, "repeated key"))
		}
		return j.cmd.Context().Err()
	})
	return cmp.Or(err, errInputChanged)
}

var errInputChanged = errors.New("the input has changed since it was checked")

// write is the second reading.
func (j *importJob) write(db *kv.DB) error {
	bar := startProgress(j.cmd, "importing", j.report.Records)
	defer bar.stop()
	keysBefore, commonExpiry := db.Len(), j.ttl.expiry()

	w := importWriter{ctx: j.cmd.Context(), db: db, applied: &bar.done}
	_, err := records.Read(j.checked, j.read, func(rec records.Record) error {
		if rec.Expires.IsZero() {
			rec.Expires = commonExpiry
		}
		if j.duplicates == keepFirst && j.repeats.Has(w.seen) {
			w.skip()
			return nil
		}
		return w.put(rec)
	})
	if err == nil && w.seen != j.report.Records {
		err = errInputChanged
	}
	if err == nil {
		err = w.flush()
	}
	if syncErr := db.Sync(); syncErr != nil {
		err = errors.Join(err, fmt.Errorf("a power cut could undo the import: %w", syncErr))
	}
	if err != nil {
		return fmt.Errorf("%w\nThe first %d of %d records went in; running the import again completes it",
			err, w.applied.Load(), j.report.Records)
	}
	j.report.Keys = db.Len()
	if keysBefore > 0 {
		distinct := j.report.Records - j.report.Repeated
		j.report.Replaced = min(max(keysBefore+distinct-j.report.Keys, 0), keysBefore, distinct)
	}
	return nil
}
