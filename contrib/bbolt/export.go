package bbolt

import (
	"errors"
	"io"
	"os"

	"github.com/scatterkv/scatter/kv/boltfile"
)

// WriteTo writes the database to w as a bbolt file of Size bytes. It reads every key twice, or
// once after Size. A writable transaction's own writes are left out, as in bbolt.
func (tx *Tx) WriteTo(w io.Writer) (n int64, err error) {
	counter := &countingWriter{w: w}
	err = tx.withPlan(func(committed *Tx, plan boltfile.Plan) error { return plan.Write(counter, committed.walk) })
	return counter.n, err
}

// Copy is WriteTo without the count.
func (tx *Tx) Copy(w io.Writer) error {
	_, err := tx.WriteTo(w)
	return err
}

// CopyFile is WriteTo into a file, which it creates or empties, and syncs.
func (tx *Tx) CopyFile(path string, mode os.FileMode) error {
	if err := tx.checkReadable(); err != nil {
		return err
	}
	file, err := tx.db.options.openFile(path, os.O_RDWR|os.O_CREATE|os.O_TRUNC, mode)
	if err != nil {
		return err
	}
	err = tx.Copy(file)
	if info, statErr := file.Stat(); err == nil && statErr == nil && info.Mode().IsRegular() {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

// Size returns the length of the file that WriteTo writes. The first call reads every key and
// value to find that out. If it cannot, it fails the transaction and returns zero.
func (tx *Tx) Size() (size int64) {
	_ = tx.withPlan(func(_ *Tx, plan boltfile.Plan) error { // the transaction keeps the error
		size = plan.Size()
		return nil
	})
	return size
}

// withPlan calls use with a transaction that sees what tx saw when it began, and the plan of its file.
func (tx *Tx) withPlan(use func(committed *Tx, plan boltfile.Plan) error) error {
	if err := tx.checkReadable(); err != nil {
		return err
	}
	committed := tx
	if tx.Writable() {
		var err error
		if committed, err = tx.db.Begin(false); err != nil {
			return tx.fail(err)
		}
		defer committed.end()
	}
	if tx.plan.Load() == nil {
		header, err := committed.header()
		if err != nil {
			return tx.fail(err)
		}
		plan, err := boltfile.NewPlan(committed.walk, header.lastTx)
		if err != nil {
			return tx.fail(err)
		}
		tx.plan.Store(&plan)
	}
	return use(committed, *tx.plan.Load())
}

type countingWriter struct {
	w io.Writer
	n int64
}

func (c *countingWriter) Write(b []byte) (int, error) {
	n, err := c.w.Write(b)
	c.n += int64(n)
	return n, err
}
