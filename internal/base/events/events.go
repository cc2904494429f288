// Package events logs a store's background work for the application. Anyone may call it at
// any time. The application's handler may panic or end the goroutine, so callers release
// their locks by defer.
package events

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/fault"
)

// Log is silent without a Logger, but still remembers the last failure.
type Log struct {
	Logger *slog.Logger
	Dir    string

	lastFailure atomic.Pointer[string]
}

// Note logs an event.
func (l *Log) Note(level slog.Level, message string, attrs ...slog.Attr) {
	if l.Logger != nil {
		l.Logger.LogAttrs(context.Background(), level, message, append(attrs, slog.String("dir", l.Dir))...)
	}
}

// Failure records the error, if any, of a job that has no caller to return it to. The
// same one is not logged twice in a row.
func (l *Log) Failure(job string, err error) {
	if err == nil || errors.Is(err, fault.ErrClosed) || errors.Is(err, context.Canceled) {
		return
	}
	text := fmt.Sprintf("%s: %v", job, err)
	if last := l.lastFailure.Swap(&text); last == nil || *last != text {
		l.Note(slog.LevelError, "background work failed", slog.String("error", text))
	}
}

// LastFailure returns the text of the last failure, or nothing.
func (l *Log) LastFailure() string {
	if text := l.lastFailure.Load(); text != nil {
		return *text
	}
	return ""
}
