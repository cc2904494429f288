package simdisk

import (
	"fmt"
	"io"
	"io/fs"
	"runtime"
)

// Kind is a kind of operation.
type Kind string

// The kinds are the methods of vfs.FS, vfs.File and vfs.Mapping, with three for Open.
const (
	Open         Kind = "open"
	OpenWritable Kind = "open for writing"
	Create       Kind = "create"
	Rename       Kind = "rename"
	Remove       Kind = "remove"
	Mkdir        Kind = "mkdir"
	List         Kind = "list"
	SyncDir      Kind = "sync folder"
	Read         Kind = "read"
	Write        Kind = "write"
	Size         Kind = "stat"
	Truncate     Kind = "truncate"
	Sync         Kind = "sync"
	Map          Kind = "map"
	Unmap        Kind = "unmap"
	Lock         Kind = "lock"
	Close        Kind = "close"
)

// Op is an operation that is about to happen.
type Op struct {
	Kind  Kind
	Path  string
	Grows bool // it needs free space even on a file system that overwrites in place
}

func (op Op) String() string { return fmt.Sprint(op.Kind, " ", op.Path) }

// Syncs reports whether op syncs a file or a folder.
func (op Op) Syncs() bool { return op.Kind == Sync || op.Kind == SyncDir }

// Writes reports whether a read-only file system would refuse op.
func (op Op) Writes() bool {
	switch op.Kind {
	case OpenWritable, Create, Rename, Remove, Mkdir, Write, Truncate:
		return true
	}
	return false
}

// Fault is what goes wrong with an operation. The zero Fault is nothing.
type Fault struct {
	Err    error // what the operation reports
	Effect Effect
}

// Effect is what an operation with a fault does all the same.
type Effect int

const (
	// Nothing is done, except that Close and Unmap always release.
	Nothing Effect = iota
	// Omitted does nothing either, and needs no Err: the caller sees success.
	Omitted
	// Everything is done, unless the operation is a Sync or a SyncDir.
	Everything
	// ShortWrite stores the first part of a Write.
	ShortWrite
	// DropButShow makes a Sync store only some of the dirty sectors. The cache goes on
	// showing the others and takes them for clean, as on Linux.
	DropButShow
	// DropAndRevert is DropButShow, after which the cache shows what the disk holds.
	DropAndRevert
)

// Intercept has decide called before each operation, on the caller's goroutine. It
// may use the disk, and is then called again. Nil ends that.
func (d *Disk) Intercept(decide func(Op) Fault) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.intercept = decide
}

// perform calls apply under the lock, unless the fault is that nothing is done.
func (d *Disk) perform(op Op, apply func(Fault) error) (err error) {
	d.mu.Lock()
	decide := d.intercept
	d.mu.Unlock()
	var fault Fault
	if decide != nil {
		fault = decide(op)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	skipped := fault.Effect == Omitted || fault.Effect == Nothing && fault.Err != nil
	if !skipped || op.Kind == Close || op.Kind == Unmap {
		err = apply(fault)
	}
	if fault.Err != nil {
		err = fault.Err
	}
	if err == nil || err == io.EOF {
		return err
	}
	return &fs.PathError{Op: string(op.Kind), Path: op.Path, Err: err}
}

// Callers returns the calls that led to the operation being intercepted, the
// innermost first.
func Callers() (calls []runtime.Frame) {
	var counters [64]uintptr
	frames := runtime.CallersFrames(counters[:runtime.Callers(2, counters[:])])
	for more := true; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		calls = append(calls, frame)
	}
	return calls
}
