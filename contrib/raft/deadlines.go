package scatterraft

import (
	"bytes"
	"fmt"

	"github.com/scatterkv/scatter/contrib/raft/internal/expiry"
	"github.com/scatterkv/scatter/kv"
)

// encodeDeadline returns the state's record of when a key expires:
//
//	at (8) | key
func encodeDeadline(at expiry.Instant, key []byte) []byte {
	return append(encodeUint64(uint64(at)), key...)
}

func decodeDeadline(record []byte) (at expiry.Instant, key []byte, err error) {
	number, key, ok := cutUint64(record)
	if !ok {
		return 0, nil, fmt.Errorf("a deadline has %d bytes: %w", len(record), kv.ErrCorrupt)
	}
	return expiry.Instant(number), key, nil
}

// loadDeadlines has to walk every key of a state that has some, and no order.
func loadDeadlines(db *kv.DB, p progress) (*expiry.Deadlines, error) {
	d := new(expiry.Deadlines)
	if !p.expiring {
		return d, nil
	}
	candidates := db.Keys()
	if db.Stats().Ordered {
		candidates = db.RangeKeys(kv.Prefix([]byte(deadlinePrefix)))
	}
	for stored, err := range candidates {
		if err == nil && bytes.HasPrefix(stored, []byte(deadlinePrefix)) {
			err = loadDeadline(d, db, stored)
		}
		if err != nil {
			return nil, err
		}
	}
	return d, nil
}

func loadDeadline(d *expiry.Deadlines, db *kv.DB, stored []byte) error {
	record, err := db.Get(stored)
	if err != nil {
		return err
	}
	at, key, err := decodeDeadline(record)
	if err == nil {
		d.Set(key, at)
	}
	return err
}
