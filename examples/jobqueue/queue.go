package main

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/scatterkv/scatter/kv"
)

// Queue is a durable queue of jobs, for any number of goroutines. A job is run at least once: it
// comes back if its worker fails, or does not answer within the lease.
//
//	sequence                   the last id
//	job/ID                     the payload
//	due/TIME ID ATTEMPTS       a job that may be taken from that time on
//	dead/ID                    a job that has used all its attempts
//
// A job has one due key, and taking it moves that to the end of the lease. So a crash needs no
// recovery, and a worker holds the lease for just as long as its key exists.
type Queue struct {
	DB          *kv.DB // opened with Options.Ordered
	Lease       time.Duration
	RetryDelay  time.Duration // doubles with each attempt
	MaxAttempts int
	Now         func() time.Time
}

// Job is one attempt at a job.
type Job struct {
	ID      uint64
	Attempt int // from one
	Payload []byte
	due     []byte
}

var (
	// ErrNoJob means that no job is due now.
	ErrNoJob = errors.New("no job is due")
	// ErrLeaseLost means that the lease ran out, and the job has gone to someone else.
	ErrLeaseLost = errors.New("the lease has been lost")
)

const sequenceKey, jobPrefix, duePrefix, deadPrefix = "sequence", "job/", "due/", "dead/"

// keyOf writes numbers big-endian, so that keys sort as they do.
func keyOf(prefix string, numbers ...uint64) []byte {
	key := []byte(prefix)
	for _, n := range numbers {
		key = binary.BigEndian.AppendUint64(key, n)
	}
	return key
}

// numberIn returns the key's number of that index.
func numberIn(key []byte, prefix string, i int) uint64 {
	return binary.BigEndian.Uint64(key[len(prefix)+8*i:])
}

// Add returns the id of a new job, once that is durable.
func (q *Queue) Add(payload []byte) (id uint64, err error) {
	err = q.DB.Update(func(tx *kv.Tx) error {
		id, err = nextID(tx)
		if err != nil {
			return err
		} else if err := tx.Put(keyOf(jobPrefix, id), payload); err != nil {
			return err
		}
		return schedule(tx, &Job{ID: id}, q.Now())
	})
	return id, err
}

func nextID(tx *kv.Tx) (uint64, error) {
	id := uint64(1)
	last, err := tx.Get([]byte(sequenceKey))
	if err == nil {
		id += binary.BigEndian.Uint64(last)
	} else if !errors.Is(err, kv.ErrNotFound) {
		return 0, err
	}
	return id, tx.Put([]byte(sequenceKey), binary.BigEndian.AppendUint64(nil, id))
}

func schedule(tx *kv.Tx, job *Job, at time.Time) error {
	job.due = keyOf(duePrefix, uint64(at.UnixNano()), job.ID, uint64(job.Attempt))
	return tx.Put(job.due, nil)
}

// Take leases the job that has been due for longest, or returns ErrNoJob.
func (q *Queue) Take() (job *Job, err error) {
	err = q.DB.Update(func(tx *kv.Tx) error {
		job, err = q.take(tx) // a conflict runs this again, and replaces the job
		return err
	})
	if err != nil {
		return nil, err
	} else if job == nil {
		return nil, ErrNoJob
	}
	return job, nil
}

func (q *Queue) take(tx *kv.Tx) (*Job, error) {
	now := q.Now()
	due, err := tx.Cursor(kv.Span{From: []byte(duePrefix), To: keyOf(duePrefix, uint64(now.UnixNano())+1)})
	if err != nil {
		return nil, err
	}
	defer due.Close()
	for due.Next() {
		job := &Job{ID: numberIn(due.Key(), duePrefix, 1), Attempt: int(numberIn(due.Key(), duePrefix, 2)) + 1}
		if err := tx.Delete(due.Key()); err != nil {
			return nil, err
		}
		if job.Attempt <= q.MaxAttempts {
			job.Payload, err = tx.Get(keyOf(jobPrefix, job.ID))
			return job, errors.Join(err, schedule(tx, job, now.Add(q.Lease)))
		}
		// Its last worker never answered.
		if err := tx.Put(keyOf(deadPrefix, job.ID), nil); err != nil {
			return nil, err
		}
	}
	return nil, due.Err()
}

// Done removes a job, or returns ErrLeaseLost.
func (q *Queue) Done(job *Job) error {
	return q.endLease(job, func(tx *kv.Tx) error { return tx.Delete(keyOf(jobPrefix, job.ID)) })
}

// Fail has a job tried again after a delay, if it has an attempt left, or returns ErrLeaseLost.
func (q *Queue) Fail(job *Job) error {
	return q.endLease(job, func(tx *kv.Tx) error {
		if job.Attempt >= q.MaxAttempts {
			return tx.Put(keyOf(deadPrefix, job.ID), nil)
		}
		const mostDoublings = 10
		retry := *job
		return schedule(tx, &retry, q.Now().Add(q.RetryDelay<<min(job.Attempt-1, mostDoublings)))
	})
}

func (q *Queue) endLease(job *Job, then func(*kv.Tx) error) error {
	return q.DB.Update(func(tx *kv.Tx) error {
		if held, err := tx.Has(job.due); err != nil {
			return err
		} else if !held {
			return ErrLeaseLost
		} else if err := tx.Delete(job.due); err != nil {
			return err
		}
		return then(tx)
	})
}

// Pending reports whether any job is waiting or leased.
func (q *Queue) Pending() (bool, error) {
	for _, err := range q.DB.RangeKeys(kv.Prefix([]byte(duePrefix))) {
		return err == nil, err
	}
	return false, nil
}

// Dead returns the ids of the jobs that have used all their attempts. Their payloads are kept.
func (q *Queue) Dead() (ids []uint64, _ error) {
	for key, err := range q.DB.RangeKeys(kv.Prefix([]byte(deadPrefix))) {
		if err != nil {
			return nil, err
		}
		ids = append(ids, numberIn(key, deadPrefix, 0))
	}
	return ids, nil
}
