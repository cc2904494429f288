package bbolt

import "github.com/scatterkv/scatter/kv/bolterrors"

// These are the same values as in package errors, which has three more. Package bolterrors
// says what each one means.
var (
	ErrDatabaseNotOpen    = bolterrors.ErrDatabaseNotOpen
	ErrInvalid            = bolterrors.ErrInvalid
	ErrVersionMismatch    = bolterrors.ErrVersionMismatch
	ErrChecksum           = bolterrors.ErrChecksum
	ErrTimeout            = bolterrors.ErrTimeout
	ErrTxNotWritable      = bolterrors.ErrTxNotWritable
	ErrTxClosed           = bolterrors.ErrTxClosed
	ErrDatabaseReadOnly   = bolterrors.ErrDatabaseReadOnly
	ErrBucketNotFound     = bolterrors.ErrBucketNotFound
	ErrBucketExists       = bolterrors.ErrBucketExists
	ErrBucketNameRequired = bolterrors.ErrBucketNameRequired
	ErrKeyRequired        = bolterrors.ErrKeyRequired
	ErrKeyTooLarge        = bolterrors.ErrKeyTooLarge
	ErrValueTooLarge      = bolterrors.ErrValueTooLarge
	ErrIncompatibleValue  = bolterrors.ErrIncompatibleValue
	ErrInvalidMapping     = bolterrors.ErrInvalidMapping
	ErrFreePagesNotLoaded = bolterrors.ErrFreePagesNotLoaded
)
