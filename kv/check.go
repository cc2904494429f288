package kv

import (
	"context"
	"errors"
	"fmt"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/compress"
)

// Problem is one piece of damage.
type Problem struct {
	// File is a name in the store's folder, and Offset a byte in it.
	File   string `json:"file"`
	Offset int64  `json:"offset"`
	// Reason is for people; its wording may change.
	Reason string `json:"reason"`
	// InIndex says that no data is in doubt. A writer rebuilds the index when it meets
	// the damage, or when the index files have been deleted.
	InIndex bool `json:"in_index"`
}

// CheckReport is the result of Check.
type CheckReport struct {
	// Keys counts the keys, if the store opens, and Records the records read.
	Keys    int64 `json:"keys"`
	Records int64 `json:"records"`
	// Problems lists the first 10,000 problems.
	Problems []Problem `json:"problems"`
}

const maxListed = 10_000

func appendProblem(problems []Problem, d *fault.Damage) []Problem {
	p := Problem{d.File, d.Offset, d.Reason, d.InIndex}
	if len(problems) == maxListed || len(problems) > 0 && problems[len(problems)-1] == p {
		return problems
	}
	return append(problems, p)
}

// Check verifies every record and every index page of the store in dir, and that the
// index is the one the log would give. It changes nothing, works beside a writer and on
// a store that does not open, and builds a second index, within the memory limit. If it
// finds problems, the error matches ErrCorrupt. The torn tail of a crash is not one. After
// any other error, the report says how far it got.
func Check(ctx context.Context, dir string) (CheckReport, error) {
	return Maintenance{}.Check(ctx, dir)
}

// Check is the function Check, with the options.
func (m Maintenance) Check(ctx context.Context, dir string) (CheckReport, error) {
	env, err := m.environment()
	if err == nil {
		dir, err = absolute(dir)
	}
	if err != nil {
		return CheckReport{}, err
	}
	return check(ctx, dir, env)
}

func check(ctx context.Context, path string, env environment) (CheckReport, error) {
	k := checker{ctx: ctx, report: CheckReport{Problems: []Problem{}}}
	dir, err := holdFolder(env.fs, path, false)
	if err != nil {
		return k.report, openError(path, err)
	}
	defer dir.Close()
	db, err := openIn(dir, &Options{ReadOnly: true}, env)
	if err == nil {
		err = errors.Join(k.checkOpen(db.current.Load()), db.Close())
	}
	// Opening and walking stop at the first damage. A survey finds the rest.
	if first := fault.Find(err); first != nil {
		listed := len(k.report.Problems)
		if err = k.survey(dir, newBudget(dir, Options{ReadOnly: true}, env)); len(k.report.Problems) == listed {
			k.add(first)
			err = ctx.Err()
		}
	}
	if problems := k.report.Problems; err == nil && len(problems) > 0 {
		err = fmt.Errorf("%w: %d problems, the first in %s at offset %d: %s",
			ErrCorrupt, len(problems), problems[0].File, problems[0].Offset, problems[0].Reason)
	}
	return k.report, err
}

type checker struct {
	ctx    context.Context
	report CheckReport
}

func (k *checker) add(d *fault.Damage) { k.report.Problems = appendProblem(k.report.Problems, d) }

// checkOpen has a read-only store to itself. It returns damage to the log as an error.
func (k *checker) checkOpen(s *store) error {
	return s.writer.Inspect(func(c *catalog.Catalog) (err error) {
		k.report.Keys = int64(c.Index().Len())
		if k.report.Records, err = c.Verify(k.ctx, s.recovery, k.add); err != nil {
			return err
		}
		return s.compressor.Verify(k.ctx, c.End(), k.add)
	})
}

func (k *checker) survey(dir vfs.Dir, budget *memory.Budget) error {
	survey, err := wal.NewSurvey(dir)
	if err != nil {
		return err
	}
	if survey.ManifestDamage != nil {
		k.add(survey.ManifestDamage)
	}
	k.report.Records = 0
	flaws, err := compress.Walk(dir, survey, budget, func(f wal.Finding) error {
		if f.Record != nil {
			k.report.Records++
		}
		if f.Damage != nil && !f.Unsynced {
			k.add(f.Damage)
		}
		return k.ctx.Err()
	})
	for _, flaw := range flaws {
		k.add(flaw)
	}
	return err
}
