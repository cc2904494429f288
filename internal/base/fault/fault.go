// Package fault describes damage to a store's files, and turns the memory fault
// of a mapped file into an error.
package fault

import (
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
)

// ErrCorrupt is matched by every *Damage.
var ErrCorrupt = errors.New("data is damaged")

// Damage says where a file is wrong, and how.
type Damage struct {
	File   string // a bare name; empty if it is not known
	Offset int64
	Reason string
	// InIndex says that the log is not in doubt, so a rebuild would cure it.
	InIndex bool
	// Address is set for a memory fault, until someone works out File from it.
	Address uintptr
}

// At returns damage to the log or its manifest.
func At(file string, offset int64, format string, args ...any) *Damage {
	return &Damage{File: file, Offset: offset, Reason: fmt.Sprintf(format, args...)}
}

// InIndex returns damage to the index.
func InIndex(file string, offset int64, format string, args ...any) *Damage {
	damage := At(file, offset, format, args...)
	damage.InIndex = true
	return damage
}

func (d *Damage) Error() string {
	if d.File == "" {
		return fmt.Sprintf("%v: %s", ErrCorrupt, d.Reason)
	}
	return fmt.Sprintf("%v: %s, offset %d: %s", ErrCorrupt, d.File, d.Offset, d.Reason)
}

func (d *Damage) Unwrap() error { return ErrCorrupt }

// Find returns the damage that err reports, or nil.
func Find(err error) *Damage {
	if err == nil {
		return nil
	}
	var damage *Damage
	errors.As(err, &damage)
	return damage
}

// IsInIndex reports whether a rebuild of the index would cure err.
func IsInIndex(err error) bool {
	damage := Find(err)
	return damage != nil && damage.InIndex
}

// Arm makes a memory fault on this goroutine a panic instead of the end of the
// process. Use it as
//
//	defer fault.Catch(fault.Arm(), &err)
//
// around code that touches a mapping and does not call the application.
func Arm() (wasArmed bool) { return debug.SetPanicOnFault(true) }

// Disarm undoes Arm, for deferred functions that call FromPanic themselves.
func Disarm(wasArmed bool) { debug.SetPanicOnFault(wasArmed) }

// Catch must be deferred. It undoes Arm, and stores a memory fault in *err.
func Catch(wasArmed bool, err *error) {
	Disarm(wasArmed)
	if cause := recover(); cause != nil {
		*err = FromPanic(cause)
	}
}

// FromPanic returns the damage behind a recovered memory fault. Any other panic
// goes on.
func FromPanic(cause any) *Damage {
	memoryFault, ok := cause.(interface {
		runtime.Error
		Addr() uintptr
	})
	if !ok {
		panic(cause)
	}
	return &Damage{
		Reason:  "a mapped page cannot be reached: the file was cut short, or the disk failed",
		Address: memoryFault.Addr(),
	}
}
