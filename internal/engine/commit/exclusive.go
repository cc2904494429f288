package commit

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// Exclude calls do under the writer's lock, guarded against memory faults. The catalog may be
// damaged or closed.
func (w *Writer) Exclude(do func(*catalog.Catalog) error) (err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	c, _ := w.state.Catalog()
	defer c.Catch(fault.Arm(), &err)
	return do(c)
}

// Inspect is Exclude for a job that needs a usable catalog.
func (w *Writer) Inspect(look func(*catalog.Catalog) error) error {
	return w.Exclude(func(c *catalog.Catalog) error {
		if _, err := w.state.Catalog(); err != nil {
			return err
		}
		return look(c)
	})
}

// Exclusive is Inspect for a job that changes the store. It fails once the writer has stopped
// or failed. It works in a read-only store, which follows the changes of its writer.
func (w *Writer) Exclusive(change func(*catalog.Catalog) error) error {
	return w.Exclude(func(c *catalog.Catalog) error {
		if err := w.Writable(); err != nil && err != fault.ErrReadOnly {
			return err
		} else if _, err := w.state.Catalog(); err != nil {
			return err
		}
		return change(c)
	})
}

// IsBusy reports whether someone holds the writer's lock.
func (w *Writer) IsBusy() bool {
	if !w.mu.TryLock() {
		return true
	}
	w.mu.Unlock()
	return false
}
