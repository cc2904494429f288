package kv

import (
	"context"
	"fmt"

	"github.com/scatterkv/scatter/internal/disk/folder"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/repair"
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

// Check verifies every record and every index page of the store in dir, and that the
// index is the one the log would give. It changes nothing, works beside a writer and on
// a store that does not open, and builds a second index, within the memory limit. If it
// finds problems, the error matches ErrCorrupt. The torn tail of a crash is not one, nor is
// damage to the index's journal, which only lengthens the replay. After any other error, the report says how far it got.
func Check(ctx context.Context, dir string) (CheckReport, error) {
	return Maintenance{}.Check(ctx, dir)
}

// Check is the function Check, with the options.
func (m Maintenance) Check(ctx context.Context, dir string) (CheckReport, error) {
	env, err := m.environment()
	if err == nil {
		dir, err = folder.Absolute(dir)
	}
	if err != nil {
		return CheckReport{}, err
	}
	return check(ctx, dir, env)
}

func check(ctx context.Context, path string, env engine.Env) (CheckReport, error) {
	dir, err := folder.Hold(env.FS, path, false)
	if err != nil {
		return CheckReport{Problems: []Problem{}}, folder.OpenError(path, err)
	}
	defer dir.Close()
	r, err := repair.Check(ctx, dir, env)
	if err == nil && len(r.Problems) > 0 {
		first := r.Problems[0]
		err = fmt.Errorf("%w: %d problems, the first in %s at offset %d: %s", ErrCorrupt, len(r.Problems), first.File, first.Offset, first.Reason)
	}
	return CheckReport{r.Keys, r.Records, problemsOf(r.Problems)}, err
}

func problemsOf(found repair.Problems) []Problem {
	problems := []Problem{}
	for _, d := range found {
		problems = append(problems, Problem{d.File, d.Offset, d.Reason, d.InIndex})
	}
	return problems
}
