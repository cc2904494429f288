package kv

import (
	"errors"
	"log/slog"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
)

var errFromLogger = errors.New("the logger panics")

var waysToLeave = map[string]func(){"panic": func() { panic(errFromLogger) }, "Goexit": runtime.Goexit}

func loggerOf(handle func(line string)) *slog.Logger {
	lines := writerFunc(func(line []byte) (int, error) { handle(string(line)); return len(line), nil })
	return slog.New(slog.NewTextHandler(lines, &slog.HandlerOptions{Level: slog.LevelDebug}))
}

// takeAlone takes a step on a goroutine that the logger may end.
func takeAlone(step simStep, p *simProcess) (returned bool, err error) {
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		defer func() {
			if cause := recover(); cause != nil && cause != errFromLogger {
				panic(cause)
			}
		}()
		err = step.take(p)
		returned = true
	}()
	<-ended
	return returned, err
}

var talkativeWorkload = simWorkload{"talkative", tinySetup, []simStep{
	openStep, batchStep(0, 20, 20), batchStep(20, 70, 20), killStep, openStep, checkpointStep, snapshotStep,
	batchStep(0, 40, 30), compactStep,
	{"fail to delete a segment", func(p *simProcess) error {
		p.before = (&injector{injection: injection{fault: simdisk.Fault{Err: syscall.EIO}, hits: opsOfKind(simdisk.Remove)}}).before
		defer func() { p.before = nil }()
		return releaseViewsStep.take(p)
	}},
	putStep(0, 10), closeStep, openStep,
	{"spoil the index", func(p *simProcess) error { return spoilIndex(p.store(), simKey(5)) }},
	{"rebuild it", func(p *simProcess) error { _, err := p.db.Get(simKey(6)); return err }},
	putStep(5, 10), viewsStep,
	{"close, rebuilt", func(p *simProcess) error { return p.db.Close() }},
}}

// Wherever a logger leaves a call, the call can be made again, and nothing stays open or locked.
func TestLoggerMayLeaveAtEachMessage(t *testing.T) {
	message := regexp.MustCompile(`msg=("[^"]*"|\w+)`)
	for way, leave := range waysToLeave {
		var leftAt []string
		for nth := 0; len(leftAt) == nth; nth++ {
			w, count := talkativeWorkload, 0
			w.options.Logger = loggerOf(func(line string) {
				if count++; count == nth+1 {
					leftAt = append(leftAt, strings.Trim(message.FindStringSubmatch(line)[1], `"`))
					leave()
				}
			})
			p := w.start(*crashSeed)
			for _, step := range w.steps {
				returned, err := takeAlone(step, p)
				if !returned {
					err = step.take(p)
				}
				require.NoError(t, err, "%s at the last of %q: %s", way, leftAt, step.name)
			}
			require.Zero(t, p.disk.Usage(), "%s at the last of %q", way, leftAt)
			p.options.Logger = nil
			require.NoError(t, p.survivesPowerCut(), "%s at the last of %q", way, leftAt)
		}
		require.Subset(t, leftAt, []string{"recovered", "rehash begun", "checkpoint", "compacted", "background work failed", "index rebuilt"})
	}
}

func TestLoggerThatAlwaysLeavesKeepsNoOldCheckpoints(t *testing.T) {
	w := talkativeWorkload
	w.options.Logger = loggerOf(func(string) { runtime.Goexit() })
	p := w.start(*crashSeed)
	require.NoError(t, p.open())
	for range 5 {
		require.NoError(t, putStep(0, 10).take(p))
		returned, _ := takeAlone(checkpointStep, p)
		require.False(t, returned)
	}
	require.Len(t, slices.DeleteFunc(p.disk.Names(simPath), func(name string) bool { return !strings.HasSuffix(name, ".checkpoint") }), 1)
	_, _ = takeAlone(closeStep, p)
	require.Zero(t, p.disk.Usage())
}

// The logger runs on the goroutine that leads a group, and takes nobody else with it.
func TestLoggerThatLeavesACommitStrandsNoQueuedWriter(t *testing.T) {
	for way, leave := range waysToLeave {
		var parts storeParts
		queued := make(chan error, 1)
		var p *simProcess
		w := talkativeWorkload
		w.options.Logger = loggerOf(func(line string) {
			if strings.Contains(line, "rehash begun") {
				go func() { queued <- p.db.Put(simKey(0), nil) }()
				for parts.queued() == 0 {
					runtime.Gosched()
				}
				leave()
			}
		})
		p = w.start(*crashSeed)
		require.NoError(t, p.open())
		require.NoError(t, errors.Join(batchStep(0, 40, 0).take(p), mergeStep.take(p))) // which the next commit reports
		parts = partsOf(p.store())
		returned, _ := takeAlone(batchStep(0, 40, 0), p)
		require.False(t, returned, way)
		eventually(t, way, func() bool { return len(queued) == 1 })
		require.NoError(t, errors.Join(<-queued, p.finish()), way)
	}
}

func TestLoggerThatEndsItsGoroutineStopsNoJob(t *testing.T) {
	var exits atomic.Int64
	leaving := writerFunc(func(line []byte) (int, error) {
		if strings.Contains(string(line), "msg=compacted") || strings.Contains(string(line), "msg=checkpoint") {
			exits.Add(1)
			runtime.Goexit()
		}
		return len(line), nil
	})
	f := newFixture(t, Options{Sync: SyncNever, Logger: slog.New(slog.NewTextHandler(leaving, &slog.HandlerOptions{Level: slog.LevelDebug}))})
	for version := 0; exits.Load() < 10 || f.Stats().Compactions < 3 || f.Stats().Checkpoints < 3; version++ {
		f.fill(0, 1000, version%10)
	}
	f.fill(0, 1000, 0)
	closed := make(chan struct{})
	go func() { // which the last checkpoint's message ends
		defer close(closed)
		_ = f.Close()
	}()
	<-closed
	f.options.Logger = nil
	f.open()
	require.Equal(t, filled(0, 1000, 0), contents(t, f))
}
