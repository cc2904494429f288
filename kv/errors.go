package kv

import (
	"errors"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
)

// Match these with errors.Is. Errors from the operating system are wrapped too, so
// that a full disk matches syscall.ENOSPC.
var (
	// ErrNotFound means that the key is absent or has expired.
	ErrNotFound = fault.ErrNotFound
	// ErrClosed means that the store, the snapshot, the transaction or the cursor has ended.
	ErrClosed = fault.ErrClosed
	// ErrReadOnly means that a store opened with Options.ReadOnly was asked to write.
	ErrReadOnly = fault.ErrReadOnly
	// ErrLocked means that the store already has a writer, in any process.
	ErrLocked = vfs.ErrLocked
	// ErrCorrupt means that stored bytes are damaged. The text of the error names
	// the file and the offset. See Check and Repair.
	ErrCorrupt = fault.ErrCorrupt
	// ErrTooLarge means that a key, a value or a batch is past its limit. Nothing
	// was changed.
	ErrTooLarge = fault.ErrTooLarge
	// ErrUnordered means that a store without Options.Ordered was asked for a Span.
	ErrUnordered = errors.New("the store does not keep its keys in order: open it once with Options.Ordered, or run kvctl order DIR on")
	// ErrConflict means that a transaction has not been committed, because something that it
	// read has changed or expired since.
	ErrConflict = fault.ErrConflict
	// ErrOutcomeUnknown accompanies the error of a write that may have reached the log.
	// The write is invisible, but until a later one is durable, an Open may find it, whole.
	ErrOutcomeUnknown = fault.ErrOutcomeUnknown
)

// Limits, in bytes. Empty keys and empty values are allowed.
const (
	MaxKeySize   = wal.MaxKeySize
	MaxValueSize = wal.MaxValueSize
	// MaxBatchSize bounds Batch.Size, and so a transaction too.
	MaxBatchSize int64 = 2 << 30
)

func checkSizes(key, value []byte) error {
	if len(key) <= MaxKeySize && len(value) <= MaxValueSize {
		return nil
	}
	return sizeError(len(key), len(value))
}

func checkKeys(keys [][]byte) error {
	for _, key := range keys {
		if len(key) > MaxKeySize {
			return sizeError(len(key), 0)
		}
	}
	return nil
}

func sizeError(keySize, valueSize int) error {
	if keySize > MaxKeySize {
		return fault.TooLarge("key", int64(keySize), MaxKeySize)
	}
	return fault.TooLarge("value", int64(valueSize), MaxValueSize)
}
