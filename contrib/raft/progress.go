package scatterraft

import (
	"errors"
	"fmt"
	"slices"

	"github.com/scatterkv/scatter/contrib/raft/internal/expiry"
	"github.com/scatterkv/scatter/kv"
)

// progress is written by every commit to the state:
//
//	applied (8) | clock (8) | expiring (1)
type progress struct {
	applied  uint64         // the index of the last entry applied; zero in a restored state
	clock    expiry.Instant // the latest time that the log has carried
	expiring bool           // some key may have a deadline
}

func (p progress) encode() []byte {
	expiring := []byte{0}
	if p.expiring {
		expiring[0] = 1
	}
	return slices.Concat(encodeUint64(p.applied), encodeUint64(uint64(p.clock)), expiring)
}

// readProgress takes the Get of a state or of its snapshot. An empty state has made none.
func readProgress(get func(key []byte) ([]byte, error)) (progress, error) {
	record, err := get([]byte(progressKey))
	if errors.Is(err, kv.ErrNotFound) {
		return progress{}, nil
	} else if err != nil {
		return progress{}, err
	}
	applied, rest, _ := cutUint64(record)
	clock, expiring, _ := cutUint64(rest)
	if len(expiring) != 1 {
		return progress{}, fmt.Errorf("the state's progress has %d bytes, as if from a newer release: %w", len(record), errors.ErrUnsupported)
	}
	return progress{applied, expiry.Instant(clock), expiring[0] != 0}, nil
}
