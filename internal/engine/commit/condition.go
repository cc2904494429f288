package commit

import (
	"bytes"
	"errors"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// Condition demands that reading a key give what it gave before. It compares values and not
// positions, so that compaction breaks no condition.
type Condition struct {
	Key, Value []byte
	Found      Outcome
	// Expires is the expiry that the key had, if known. It tells ErrExpired from ErrConflict.
	// With SawExpiry the caller was shown it, so it must not have changed either.
	Expires   int64
	SawExpiry bool
	// With SawSize the caller was shown the Size of the value.
	SawSize bool
	Size    int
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
	ErrConflict = fault.ErrConflict
	ErrExpired  = errors.New("a key has expired")
)

// validator reads the store as the next commit will find it. It is used under the writer's lock.
type validator struct {
	state  *read.State
	plan   *catalog.Plan
	staged StagedWrites
}

// validate returns nil if the conditions hold after the requests that are staged or in the plan.
// They then go on holding until those are published.
func (v validator) validate(c *catalog.Catalog, r *Request) error {
	if v.undisturbed(c, r) {
		return nil
	}
	for i := range r.Conditions {
		want := &r.Conditions[i]
		got, err := v.read(c, want)
		switch {
		case err != nil && (got.Found != Damaged || want.Found != Damaged):
			return err
		case got.Found == Absent && want.Expires != 0 && want.Expires <= v.state.Clock().Now():
			return ErrExpired
		case got.Found != want.Found || !bytes.Equal(got.Value, want.Value):
			return ErrConflict
		case want.SawExpiry && got.Expires != want.Expires, want.SawSize && got.Size != want.Size:
			return ErrConflict
		}
	}
	return v.validateSpans(c, r.Spans)
}

// undisturbed reports whether nothing has been written since the request's reads, and none of its
// keys has expired. Nothing need then be looked up again, which was a twelfth of an Update of two keys.
func (v validator) undisturbed(c *catalog.Catalog, r *Request) bool {
	if r.ReadAt == 0 || r.ReadAt != c.End || len(v.plan.Records) > 0 || len(v.staged) > 0 {
		return false
	}
	for i := range r.Conditions {
		if expires := r.Conditions[i].Expires; expires != 0 && !v.state.Clock().HoldBefore(expires) {
			return false
		}
	}
	return true
}

// read returns what the condition's key gives now. It leaves out the value if the condition has none.
func (v validator) read(c *catalog.Catalog, want *Condition) (got Condition, err error) {
	defer func() {
		if err != nil && fault.IsInLog(err) {
			got = Condition{Found: Damaged}
		}
	}()
	defer c.Catch(fault.Arm(), &err)
	var r wal.Record
	planned, err := v.find(c, want.Key, &r)
	switch {
	case err == fault.ErrNotFound:
		return got, nil
	case err != nil:
		return got, err
	case r.Expires != 0 && !v.state.Clock().HoldBefore(r.Expires):
		return got, nil
	case want.Found == Absent || want.Found == Exists:
		return Condition{Found: Exists, Expires: r.Expires, Size: codec.PlainSize(&r)}, nil
	case !planned:
		if err := catalog.VerifyValue(v.state.Log().Segments(), &r); err != nil {
			return got, err
		}
	}
	got = Condition{Found: Present, Value: r.Value, Expires: r.Expires, Size: codec.PlainSize(&r)}
	if r.Compressed {
		got.Value, err = v.state.Decoder().AppendVerified(nil, &r)
	}
	return got, err
}

// find is Plan.Find, on top of the stage. Either that or the plan is empty.
func (v validator) find(c *catalog.Catalog, key []byte, r *wal.Record) (planned bool, err error) {
	staged := v.staged.Find(key)
	if staged == nil {
		return v.plan.Find(c, key, r)
	} else if staged.Kind == wal.Delete {
		return true, fault.ErrNotFound
	}
	*r = *staged
	return true, nil
}
