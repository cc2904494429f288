package fault

import "errors"

// The errors that package kv exports and documents, for the parts below it to return.
var (
	ErrNotFound       = errors.New("key not found")
	ErrClosed         = errors.New("already closed")
	ErrReadOnly       = errors.New("store is open read-only")
	ErrTooLarge       = errors.New("too large")
	ErrOutcomeUnknown = errors.New("the outcome of the write is unknown")
)

// IsInLog reports whether err is damage that no rebuild would cure.
func IsInLog(err error) bool {
	damage := Find(err)
	return damage != nil && !damage.InIndex
}
