package kv

import (
	"bytes"
	"errors"

	"github.com/scatterkv/scatter/wal"
)

// request is one caller's write: a record or a batch, made only if every condition
// holds.
type request struct {
	record     wal.Record // unless there is a batch
	batch      *Batch
	conditions []condition
	lease      *lease // the priority of the transaction that it belongs to, if any
	err        error  // the outcome
}

// condition demands that a key be absent, or have a value. Comparing values rather
// than positions means that compaction, which moves records, breaks none.
type condition struct {
	key, value []byte
	present    bool
}

var errConditionFailed = errors.New("a condition does not hold")

func (r *request) len() int {
	if r.batch != nil {
		return r.batch.Len()
	}
	return 1
}

func (r *request) size() int64 {
	if r.batch != nil {
		return r.batch.Size()
	}
	return writeSize(r.record.Key, r.record.Value)
}

func (r *request) appendRecords(dst []wal.Record, now func() int64) []wal.Record {
	if r.batch != nil {
		return r.batch.appendRecords(dst, now())
	}
	return append(dst, r.record)
}

// admit adds the request to the plan, if its conditions hold after the requests that
// are there already.
func (p *plan) admit(c *catalog, r *request, now func() int64) error {
	for _, cond := range r.conditions {
		if err := p.check(c, cond, now); err != nil {
			return err
		}
	}
	from := len(p.records)
	p.records = r.appendRecords(p.records, now)
	return p.resolve(c, from)
}

func (p *plan) check(c *catalog, cond condition, now func() int64) error {
	var r wal.Record
	var planned int32
	if len(p.records) > 0 {
		planned = *p.latestFor(cond.key)
	}
	segments := c.log.Segments()
	if planned != 0 {
		r = p.records[planned-1]
	} else {
		var few [4]uint64
		candidates, err := c.index.Home(cond.key).AppendCandidates(few[:0], false)
		if err == nil {
			err = pickRecord(segments, candidates, cond.key, &r)
		}
		if err == ErrNotFound {
			r = wal.Record{Kind: wal.Delete}
		} else if err != nil {
			return err
		}
	}
	present := r.Kind != wal.Delete && (r.Expires == 0 || r.Expires > now())
	if present && cond.present && planned == 0 {
		if err := readValue(segments, &r); err != nil {
			return err
		}
	}
	if present != cond.present || present && !bytes.Equal(r.Value, cond.value) {
		return errConditionFailed
	}
	return nil
}
