package bbolt

import (
	"fmt"
	"os"
	"time"
)

// Options configures Open.
type Options struct {
	// Timeout is how long Open waits for other handles to be closed. Zero means for ever.
	Timeout time.Duration
	// ReadOnly opens an existing database and changes nothing. Any number of such handles may
	// be open, but none beside a writable one.
	ReadOnly bool
	// NoSync and MaxSize are the first values of the DB's fields.
	NoSync  bool
	MaxSize int
	// OpenFile takes the place of os.OpenFile for a path that is not yet a store, and in
	// Tx.CopyFile. The store's own files do not go through it.
	OpenFile func(string, int, os.FileMode) (*os.File, error)
	// Logger is told of conversions, and of the store's recoveries, compactions and background errors.
	Logger Logger
	// NoStatistics makes DB.Stats return zeros.
	NoStatistics bool

	// The rest tune bbolt's pages and its mapping, and do nothing.
	NoGrowSync      bool
	NoFreelistSync  bool
	PreLoadFreelist bool
	FreelistType    FreelistType
	MmapFlags       int
	InitialMmapSize int
	PageSize        int
	Mlock           bool
}

// DefaultOptions is what Open uses in place of nil.
var DefaultOptions = &Options{FreelistType: FreelistArrayType}

// String describes the options that have an effect.
func (o *Options) String() string {
	if o == nil {
		return "{}"
	}
	return fmt.Sprintf("{Timeout: %v, ReadOnly: %t, NoSync: %t, MaxSize: %d, NoStatistics: %t}",
		o.Timeout, o.ReadOnly, o.NoSync, o.MaxSize, o.NoStatistics)
}

func (o *Options) openFile(path string, flag int, mode os.FileMode) (*os.File, error) {
	if o.OpenFile != nil {
		return o.OpenFile(path, flag, mode)
	}
	return os.OpenFile(path, flag, mode)
}

// FreelistType picks one of bbolt's freelists. A store has none.
type FreelistType string

// The kinds of freelist.
const (
	FreelistArrayType = FreelistType("array")
	FreelistMapType   = FreelistType("hashmap")
)
