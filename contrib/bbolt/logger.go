package bbolt

import (
	"fmt"
	"io"
	"log"
	"log/slog"
	"os"
	"strings"
)

// Logger receives messages. This package uses the first four levels.
type Logger interface {
	Debug(v ...any)
	Debugf(format string, v ...any)
	Info(v ...any)
	Infof(format string, v ...any)
	Warning(v ...any)
	Warningf(format string, v ...any)
	Error(v ...any)
	Errorf(format string, v ...any)
	Fatal(v ...any)
	Fatalf(format string, v ...any)
	Panic(v ...any)
	Panicf(format string, v ...any)
}

// DefaultLogger is a Logger over a log.Logger. Each method prints its level and its message.
// Debug does so only after EnableDebug. Fatal then exits and Panic panics, as in package log.
type DefaultLogger struct {
	*log.Logger
	debug bool
}

// EnableDebug lets debug messages through.
func (l *DefaultLogger) EnableDebug() { l.debug = true }

// EnableTimestamps begins each line with the date and the time.
func (l *DefaultLogger) EnableTimestamps() { l.SetFlags(l.Flags() | log.LstdFlags) }

func (l *DefaultLogger) Debug(v ...any)   { l.print("DEBUG", fmt.Sprint(v...)) }
func (l *DefaultLogger) Info(v ...any)    { l.print("INFO", fmt.Sprint(v...)) }
func (l *DefaultLogger) Warning(v ...any) { l.print("WARN", fmt.Sprint(v...)) }
func (l *DefaultLogger) Error(v ...any)   { l.print("ERROR", fmt.Sprint(v...)) }
func (l *DefaultLogger) Fatal(v ...any)   { l.print("FATAL", fmt.Sprint(v...)) }
func (l *DefaultLogger) Panic(v ...any)   { l.Logger.Panic(v...) }

func (l *DefaultLogger) Debugf(format string, v ...any)   { l.print("DEBUG", fmt.Sprintf(format, v...)) }
func (l *DefaultLogger) Infof(format string, v ...any)    { l.print("INFO", fmt.Sprintf(format, v...)) }
func (l *DefaultLogger) Warningf(format string, v ...any) { l.print("WARN", fmt.Sprintf(format, v...)) }
func (l *DefaultLogger) Errorf(format string, v ...any)   { l.print("ERROR", fmt.Sprintf(format, v...)) }
func (l *DefaultLogger) Fatalf(format string, v ...any)   { l.print("FATAL", fmt.Sprintf(format, v...)) }
func (l *DefaultLogger) Panicf(format string, v ...any)   { l.Logger.Panicf(format, v...) }

func (l *DefaultLogger) print(level, message string) {
	const callerOfMethod = 3
	if level == "DEBUG" && !l.debug {
		return
	}
	_ = l.Output(callerOfMethod, level+": "+message) // there is nowhere to report this to
	if level == "FATAL" {
		os.Exit(1)
	}
}

// Logger returns Options.Logger or, if that is nil, one that prints nothing.
func (db *DB) Logger() Logger {
	if db == nil || db.options.Logger == nil {
		return &DefaultLogger{Logger: log.New(io.Discard, "", 0)}
	}
	return db.options.Logger
}

// storeLogger passes the store's messages to logger, which may be nil.
func storeLogger(logger Logger) *slog.Logger {
	if logger == nil {
		return nil
	}
	return slog.New(slog.NewTextHandler(logLines{logger}, &slog.HandlerOptions{Level: slog.LevelDebug}))
}

// logLines takes one line of slog's text format in each Write.
type logLines struct{ logger Logger }

func (l logLines) Write(line []byte) (int, error) {
	_, rest, _ := strings.Cut(strings.TrimSpace(string(line)), slog.LevelKey+"=")
	level, message, _ := strings.Cut(rest, " ")
	switch level {
	case slog.LevelDebug.String():
		l.logger.Debug(message)
	case slog.LevelInfo.String():
		l.logger.Info(message)
	case slog.LevelWarn.String():
		l.logger.Warning(message)
	default:
		l.logger.Error(message)
	}
	return len(line), nil
}
