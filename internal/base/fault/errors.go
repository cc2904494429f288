package fault

import (
	"errors"
	"fmt"
)

// The errors that package kv exports and documents, for the parts below it to return.
var (
	ErrNotFound       = errors.New("key not found")
	ErrClosed         = errors.New("already closed")
	ErrReadOnly       = errors.New("store is open read-only")
	ErrTooLarge       = errors.New("too large")
	ErrConflict       = errors.New("the transaction conflicts")
	ErrOutcomeUnknown = errors.New("the outcome of the write is unknown")
)

// TooLarge returns the error for something that is past its limit.
func TooLarge(what string, size, limit int64) error {
	return fmt.Errorf("%s is %w: %d bytes, and the limit is %d", what, ErrTooLarge, size, limit)
}

// IsInLog reports whether err is damage that no rebuild would cure.
func IsInLog(err error) bool {
	damage := Find(err)
	return damage != nil && !damage.InIndex
}
