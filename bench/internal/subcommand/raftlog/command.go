// Package raftlog measures the log store of contrib/raft beside raft-boltdb.
package raftlog

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/scatterkv/scatter/bench/internal/command"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/report"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
	scatterraft "github.com/scatterkv/scatter/contrib/raft"
)

const (
	filled, trimmed = 16 << 10, 1 << 10 // entries: in the log before the clock starts, and in one trim
	entrySize       = 256
)

// A task is repeated on a filled log, with i counting from zero.
type task struct {
	name          result.Measure
	step, untimed func(s raft.LogStore, i uint64) error
}

var tasks = []task{
	{name: "append1", step: appendBy(1)},
	{name: "append64", step: appendBy(64)},
	{name: "get", step: func(s raft.LogStore, _ uint64) error { return s.GetLog(rand.Uint64N(filled)+1, new(raft.Log)) }},
	{"trim1024", func(s raft.LogStore, i uint64) error { return s.DeleteRange(i*trimmed+1, (i+1)*trimmed) }, appendBy(trimmed)},
}

func appendBy(count uint64) func(raft.LogStore, uint64) error {
	return func(s raft.LogStore, i uint64) error { return s.StoreLogs(entries(filled+1+i*count, count)) }
}

var entryData = make([]byte, entrySize)

func entries(first, count uint64) (logs []*raft.Log) {
	for i := range count {
		logs = append(logs, &raft.Log{Index: first + i, Term: 1, Data: entryData})
	}
	return logs
}

// Run is the subcommand.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	output := command.Output{Summary: summary}
	flags := output.Flags("raftlog")
	runs := flags.Int("runs", 7, "runs to take the median of")
	phase := flags.Duration("phase", 200*time.Millisecond, "how long each task is timed")
	if err := command.Parse(flags, args, stderr); err != nil {
		return err
	} else if *runs < 1 || *phase <= 0 {
		return errors.New("-runs and -phase must be positive")
	}
	return output.Run(stdout, stderr, command.One("raftlog", func() (*result.Result, error) {
		r := result.New(output.Scratch, workload.Spec{Keys: filled, ValueSize: entrySize}, *runs)
		r.Phase = *phase
		for _, t := range tasks {
			for _, store := range stats.Turns(*runs, []stores.Name{stores.Scatter, stores.Bolt}) {
				rate, err := machine.InFolder(output.Scratch, func(dir string) (float64, error) { return t.rate(store, dir, *phase) })
				if err = errors.Join(err, ctx.Err()); err != nil {
					return nil, fmt.Errorf("%s on %s: %w", t.name, store, err)
				}
				r.Add(store, result.Figures{t.name: rate})
			}
		}
		return r, nil
	}))
}

type logStore interface {
	raft.LogStore
	io.Closer
}

// open gives stores that sync every commit. The options spare bbolt writing its list of
// free pages, which costs no durability.
func open(name stores.Name, dir string) (logStore, error) {
	if name == stores.Scatter {
		return scatterraft.OpenLogStore(dir)
	}
	return raftboltdb.New(raftboltdb.Options{
		Path:        filepath.Join(dir, "raft.db"),
		BoltOptions: &bbolt.Options{NoFreelistSync: true, FreelistType: bbolt.FreelistMapType},
	})
}

// rate returns steps a second.
func (t task) rate(name stores.Name, dir string, length time.Duration) (float64, error) {
	s, err := open(name, dir)
	if err != nil {
		return 0, err
	}
	err = s.StoreLogs(entries(1, filled))
	runtime.GC()
	var steps uint64
	var timed time.Duration
	// The rounds double, so that reading the clock is no part of a quick step.
	for round := uint64(1); err == nil && timed < length; {
		began := time.Now()
		for end := steps + round; err == nil && steps < end; steps++ {
			err = t.step(s, steps)
		}
		timed += time.Since(began)
		if t.untimed == nil {
			round *= 2
		} else if err == nil {
			err = t.untimed(s, steps-1)
		}
	}
	return float64(steps) / timed.Seconds(), errors.Join(err, s.Close())
}

func summary(results result.Set) string {
	var measures []result.Measure
	for _, t := range tasks {
		measures = append(measures, t.name)
	}
	return report.Ratios(results["raftlog"], measures, "a second", stores.Scatter, stores.Bolt)
}
