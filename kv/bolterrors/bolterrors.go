// Package bolterrors holds the errors of contrib/bbolt. Programs name them through that module.
//
// They are here because a module that stands in for another, under that one's path, cannot
// import its own packages. Their texts are bbolt's, since some programs compare those.
package bolterrors

import "errors"

// Opening and closing.
var (
	// ErrDatabaseNotOpen means that the DB has been closed.
	ErrDatabaseNotOpen = errors.New("database not open")
	// ErrInvalid means that the path holds neither a sound bbolt file nor a store of buckets.
	ErrInvalid = errors.New("invalid database")
	// ErrVersionMismatch means that the file or the store is in a format that this release does not know.
	ErrVersionMismatch = errors.New("version mismatch")
	// ErrChecksum means that a meta page of a bbolt file is damaged.
	ErrChecksum = errors.New("checksum error")
	// ErrTimeout means that another handle held the lock for longer than Options.Timeout.
	ErrTimeout = errors.New("timeout")
)

// Transactions.
var (
	// ErrTxNotWritable means that a read-only transaction was asked to write or to commit.
	ErrTxNotWritable = errors.New("tx not writable")
	// ErrTxClosed means that the transaction has ended.
	ErrTxClosed = errors.New("tx closed")
	// ErrDatabaseReadOnly means that a DB opened with Options.ReadOnly was asked for a writable transaction.
	ErrDatabaseReadOnly = errors.New("database is in read-only mode")
	// ErrMaxSizeReached means that a commit would have taken the store past DB.MaxSize.
	ErrMaxSizeReached = errors.New("database reached maximum size")
)

// Buckets and keys.
var (
	// ErrBucketNotFound means that there is no such bucket.
	ErrBucketNotFound = errors.New("bucket not found")
	// ErrBucketExists means that a bucket has that name already.
	ErrBucketExists = errors.New("bucket already exists")
	// ErrBucketNameRequired means that a bucket's name is empty.
	ErrBucketNameRequired = errors.New("bucket name required")
	// ErrKeyRequired means that a key is empty.
	ErrKeyRequired = errors.New("key required")
	// ErrKeyTooLarge means that a key or a bucket's name is longer than MaxKeySize.
	ErrKeyTooLarge = errors.New("key too large")
	// ErrValueTooLarge means that a value is longer than MaxValueSize.
	ErrValueTooLarge = errors.New("value too large")
	// ErrIncompatibleValue means that a call for values met a bucket, or a call for buckets met a value.
	ErrIncompatibleValue = errors.New("incompatible value")
	// ErrSameBuckets means that a bucket was to move to where it is, or into itself.
	ErrSameBuckets = errors.New("the source and target are the same bucket")
	// ErrDifferentDB means that a bucket was to move into another transaction.
	ErrDifferentDB = errors.New("the source and target buckets are in different database files")
)

// These are never returned. They let programs that name them compile.
var (
	ErrInvalidMapping     = errors.New("database isn't correctly mapped")
	ErrFreePagesNotLoaded = errors.New("free pages are not pre-loaded")
)
