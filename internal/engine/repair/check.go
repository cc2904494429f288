package repair

import (
	"context"
	"errors"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/folder"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/compress"
	"github.com/scatterkv/scatter/internal/engine/recovery"
)

// maxListed bounds each list of a report.
const maxListed = 10_000

// Problems is the damage that has been found.
type Problems []fault.Damage

func (p *Problems) add(d *fault.Damage) {
	found := fault.Damage{File: d.File, Offset: d.Offset, Reason: d.Reason, InIndex: d.InIndex}
	if n := len(*p); n < maxListed && (n == 0 || (*p)[n-1] != found) {
		*p = append(*p, found)
	}
}

// CheckReport is the result of Check.
type CheckReport struct {
	Keys, Records int64
	Problems      Problems
}

// Check verifies the store in a folder, and changes nothing. Damage is no error.
func Check(ctx context.Context, dir vfs.Dir, env engine.Env) (report CheckReport, err error) {
	options := engine.Options{ReadOnly: true}
	s, err := engine.Open(dir, options, env)
	if err == nil {
		err = errors.Join(report.Verify(ctx, s), s.Close())
	} else {
		err = folder.OpenError(dir.Path, err)
	}
	// Opening and verifying stop at the first damage to the log. A survey finds the rest.
	if first := fault.Find(err); first != nil {
		listed := len(report.Problems)
		err = report.survey(ctx, dir, engine.NewBudget(dir, options, env))
		if len(report.Problems) == listed {
			report.Problems.add(first)
			err = ctx.Err()
		}
	}
	return report, err
}

// Verify fills the report from a read-only store that it has to itself. It returns damage to the
// log as an error.
func (r *CheckReport) Verify(ctx context.Context, s *engine.Store) error {
	return s.Writer.Inspect(func(c *catalog.Catalog) (err error) {
		r.Keys = int64(c.Index.Len())
		if r.Records, err = recovery.Verify(ctx, c, s.Recovery, r.Problems.add); err != nil {
			return err
		}
		return s.Compressor.Verify(ctx, c.End, r.Problems.add)
	})
}

func (r *CheckReport) survey(ctx context.Context, dir vfs.Dir, budget *memory.Budget) error {
	survey, err := wal.NewSurvey(dir)
	if err != nil {
		return err
	}
	if survey.ManifestDamage != nil {
		r.Problems.add(survey.ManifestDamage)
	}
	r.Records = 0
	flaws, err := compress.Walk(dir, survey, budget, func(f wal.Finding) error {
		if f.Record != nil {
			r.Records++
		}
		if f.Damage != nil && !f.Unsynced {
			r.Problems.add(f.Damage)
		}
		return ctx.Err()
	})
	for _, flaw := range flaws {
		r.Problems.add(flaw)
	}
	return err
}
