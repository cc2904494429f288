package scatterraft

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"
)

// step is one condition or write of a batch:
//
//	kind (1) | key (field) | value (field) | TTL in nanoseconds (uvarint)
type step struct {
	kind       stepKind
	key, value []byte
	ttl        time.Duration // of a put; zero if the key does not expire
}

type stepKind byte

// The numbers are stored in logs.
const (
	stepPut       stepKind = 1
	stepDelete    stepKind = 2
	stepIfEqual   stepKind = 3
	stepIfAbsent  stepKind = 4
	stepIfPresent stepKind = 5
)

func (s step) isCondition() bool { return s.kind != stepPut && s.kind != stepDelete }

func (s step) hasTTL() bool { return s.ttl > 0 }

func appendStep(dst []byte, s step) []byte {
	dst = append(dst, byte(s.kind))
	dst = appendField(appendField(dst, s.key), s.value)
	return binary.AppendUvarint(dst, uint64(s.ttl))
}

// decodeSteps returns steps that point into data.
func decodeSteps(data []byte) (steps []step, err error) {
	for len(data) > 0 {
		kind := stepKind(data[0])
		if kind < stepPut || kind > stepIfPresent {
			return nil, fmt.Errorf("step %d of a batch: %w", kind, errors.ErrUnsupported)
		}
		key, rest, hasKey := cutField(data[1:])
		value, rest, hasValue := cutField(rest)
		ttl, size := binary.Uvarint(rest)
		if !hasKey || !hasValue || size <= 0 || ttl > math.MaxInt64 || len(key) > maxKeySize {
			return nil, errNoCommand
		}
		steps = append(steps, step{kind, key, value, time.Duration(ttl)})
		data = rest[size:]
	}
	return steps, nil
}
