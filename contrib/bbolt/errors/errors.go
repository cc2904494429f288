// Package errors stands in for go.etcd.io/bbolt/errors.
package errors

import "github.com/scatterkv/scatter/kv/bolterrors"

// Package bolterrors says what each one means.
var (
	ErrDatabaseNotOpen    = bolterrors.ErrDatabaseNotOpen
	ErrInvalid            = bolterrors.ErrInvalid
	ErrVersionMismatch    = bolterrors.ErrVersionMismatch
	ErrChecksum           = bolterrors.ErrChecksum
	ErrTimeout            = bolterrors.ErrTimeout
	ErrTxNotWritable      = bolterrors.ErrTxNotWritable
	ErrTxClosed           = bolterrors.ErrTxClosed
	ErrDatabaseReadOnly   = bolterrors.ErrDatabaseReadOnly
	ErrMaxSizeReached     = bolterrors.ErrMaxSizeReached
	ErrBucketNotFound     = bolterrors.ErrBucketNotFound
	ErrBucketExists       = bolterrors.ErrBucketExists
	ErrBucketNameRequired = bolterrors.ErrBucketNameRequired
	ErrKeyRequired        = bolterrors.ErrKeyRequired
	ErrKeyTooLarge        = bolterrors.ErrKeyTooLarge
	ErrValueTooLarge      = bolterrors.ErrValueTooLarge
	ErrIncompatibleValue  = bolterrors.ErrIncompatibleValue
	ErrSameBuckets        = bolterrors.ErrSameBuckets
	ErrDifferentDB        = bolterrors.ErrDifferentDB
	ErrInvalidMapping     = bolterrors.ErrInvalidMapping
	ErrFreePagesNotLoaded = bolterrors.ErrFreePagesNotLoaded
)
