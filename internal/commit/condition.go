package commit

import (
	"bytes"
	"errors"

	"github.com/scatterkv/scatter/internal/catalog"
	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/wal"
)

// Condition demands that reading a key give what it gave before. Comparing values rather
// than positions means that compaction, which moves records, breaks none.
type Condition struct {
	Key, Value []byte
	Found      Outcome
	Expires    int64 // of the value, if known; it only tells ErrExpired from ErrConflict
}

// Outcome is what reading a key gives.
type Outcome uint8

// The outcomes. Damaged is an error that no rebuild would cure. Exists is Present,
// whatever the value.
const (
	Absent Outcome = iota
	Present
	Damaged
	Exists
)

// The reasons for which a condition does not hold.
var (
	ErrConflict = errors.New("a key has been changed")
	ErrExpired  = errors.New("a key has expired")
)

// judge returns nil if the conditions hold after the requests that are in the plan. They
// then go on holding until the plan is published.
func (w *Writer) judge(c *catalog.Catalog, r *Request) error {
	for i := range r.Conditions {
		want := &r.Conditions[i]
		found, value, err := w.read(c, want)
		switch {
		case err != nil && (found != Damaged || want.Found != Damaged):
			return err
		case found == Absent && want.Expires != 0 && want.Expires <= w.state.Clock().Now():
			return ErrExpired
		case found != want.Found || !bytes.Equal(value, want.Value):
			return ErrConflict
		}
	}
	for _, want := range r.Spans {
		if err := w.judgeSpan(c, want); err != nil {
			return err
		}
	}
	return nil
}

// read leaves out the value if the condition has none.
func (w *Writer) read(c *catalog.Catalog, want *Condition) (found Outcome, value []byte, err error) {
	defer func() {
		if err != nil && fault.IsInLog(err) {
			found = Damaged
		}
	}()
	defer c.Catch(fault.Arm(), &err)
	var r wal.Record
	planned, err := w.plan.Find(c, want.Key, &r)
	switch {
	case err == fault.ErrNotFound:
		return Absent, nil, nil
	case err != nil:
		return Absent, nil, err
	case r.Expires != 0 && !w.state.Clock().HoldBefore(r.Expires):
		return Absent, nil, nil
	case want.Found == Absent:
		return Present, nil, nil
	case want.Found == Exists:
		return Exists, nil, nil
	case !planned:
		if err := catalog.ReadValue(w.log.Segments(), &r); err != nil {
			return Absent, nil, err
		}
	}
	if r.Packed {
		value, err = w.state.Unpack(nil, &r)
		return Present, value, err
	}
	return Present, r.Value, nil
}
