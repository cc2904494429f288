package main

import (
	"errors"
	"fmt"
	"runtime"
	"syscall"

	"github.com/scatterkv/scatter/kv"
)

const (
	exitSuccess  = 0
	exitNotFound = 1
	exitUsage    = 2
	exitDamage   = 3
	exitFailure  = 4
)

// statusError is an error that decides the exit status itself.
type statusError struct {
	status int
	err    error
}

func (e *statusError) Error() string { return e.err.Error() }
func (e *statusError) Unwrap() error { return e.err }

func withStatus(status int, err error) error { return &statusError{status, err} }

// usageErrorf reports a mistake in the command line.
func usageErrorf(format string, args ...any) error {
	return withStatus(exitUsage, fmt.Errorf(format, args...))
}

func exitStatus(err error) int {
	var decided *statusError
	switch {
	case errors.As(err, &decided):
		return decided.status
	case errors.Is(err, kv.ErrCorrupt):
		return exitDamage
	default:
		return exitFailure
	}
}

// isClosedPipe reports whether err only says that the reader of the output has
// seen enough, as head does.
func isClosedPipe(err error) bool {
	const windowsBrokenPipe, windowsNoData = syscall.Errno(109), syscall.Errno(232)
	var errno syscall.Errno
	var decided *statusError
	if !errors.As(err, &errno) || errors.As(err, &decided) {
		return false
	}
	if runtime.GOOS == "windows" {
		return errno == windowsBrokenPipe || errno == windowsNoData
	}
	return errno == syscall.EPIPE
}
