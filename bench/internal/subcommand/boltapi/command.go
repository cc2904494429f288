// Package boltapi runs one program, written against bbolt's API, on bbolt and on contrib/bbolt.
package boltapi

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"go.etcd.io/bbolt"

	"github.com/scatterkv/scatter/bench/internal/command"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/report"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
	layer "github.com/scatterkv/scatter/contrib/bbolt"
)

const (
	load   result.Measure = "load1000"
	get    result.Measure = "get"
	seek   result.Measure = "seek10"
	scan   result.Measure = "scan"
	update result.Measure = "update"
	batch  result.Measure = "batch32"
	disk   result.Measure = "disk"
)

var rates = []result.Measure{load, update, batch, get, seek, scan}

// Run is the subcommand.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	output := command.Output{Summary: summary}
	flags := output.Flags("boltapi")
	keys := flags.Int("keys", 1_000_000, "keys to load")
	runs := flags.Int("runs", 5, "runs to take the median of")
	phase := flags.Duration("phase", time.Second, "how long each task but the load is timed")
	if err := command.Parse(flags, args, stderr); err != nil {
		return err
	} else if *keys < 1 || *runs < 1 || *phase <= 0 {
		return errors.New("-keys, -runs and -phase must be positive")
	}
	return output.Run(stdout, stderr, command.One("boltapi", func() (*result.Result, error) {
		data, err := workload.New(workload.Spec{Shape: workload.Random, Keys: *keys, ValueSize: 100})
		if err != nil {
			return nil, err
		}
		r := result.New(output.Scratch, data.Spec, *runs)
		r.Phase = *phase
		for _, store := range stats.Turns(*runs, []stores.Name{stores.Scatter, stores.Bolt}) {
			figures, err := machine.InFolder(output.Scratch, func(dir string) (result.Figures, error) {
				return measure(store, setting{dir, data, *phase})
			})
			if err = errors.Join(err, ctx.Err()); err != nil {
				return nil, fmt.Errorf("%s: %w", store, err)
			}
			r.Add(store, figures)
		}
		return r, nil
	}))
}

// measure opens a store that syncs every commit. The layer has its defaults. bbolt has the
// options that speed it up at no cost in durability, and a batch size that spares it the delay.
func measure(store stores.Name, s setting) (result.Figures, error) {
	path := filepath.Join(s.dir, "db")
	if store == stores.Scatter {
		open := func() (database[*layer.Tx], error) { return layer.Open(path, 0o600, nil) }
		return program[*layer.Tx, *layer.Bucket, *layer.Cursor]{setting: s, open: open}.run()
	}
	open := func() (database[*bbolt.Tx], error) {
		db, err := bbolt.Open(path, 0o600, &bbolt.Options{
			NoFreelistSync: true, FreelistType: bbolt.FreelistMapType, NoStatistics: true, InitialMmapSize: 1 << 30,
		})
		if err == nil {
			db.MaxBatchSize = batchWriters
		}
		return db, err
	}
	return program[*bbolt.Tx, *bbolt.Bucket, *bbolt.Cursor]{setting: s, open: open}.run()
}

func summary(results result.Set) string {
	r := results["boltapi"]
	return report.Ratios(r, rates, "a second", stores.Scatter, stores.Bolt) + "\n" +
		report.Ratios(r, []result.Measure{disk}, "MB", stores.Scatter, stores.Bolt)
}
