// Package repair holds the jobs that take a store's folder rather than an open store: Check,
// Repair and Restore. Package kv documents them and their reports.
package repair

import (
	"context"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/folder"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/compress"
	"github.com/scatterkv/scatter/internal/engine/recovery"
	"github.com/scatterkv/scatter/internal/engine/settings"
)

// Report is the result of Repair.
type Report struct {
	Keys, Records              int64
	Problems                   Problems
	UnreadableBytes, TornBytes int64
	Lost, MaybeStale           int64
	LostKeys, MaybeStaleKeys   [][]byte
}

// Repair salvages the store at path into a new one.
func Repair(ctx context.Context, path, newPath string, env engine.Env) (Report, error) {
	dir, err := folder.Hold(env.FS, path, false)
	if err != nil {
		return Report{}, err
	}
	defer dir.Close()
	claim, err := dir.Claim(folder.LockName, vfs.Shared)
	if err != nil {
		return Report{}, err
	}
	defer claim.Close()
	if err := folder.RefuseIncomplete(dir); err != nil {
		return Report{}, err
	}
	survey, err := wal.NewSurvey(dir)
	if err != nil {
		return Report{}, err
	}
	v := salvager{ctx: ctx, lost: map[string]wal.Position{}}
	v.report = Report{LostKeys: [][]byte{}, MaybeStaleKeys: [][]byte{}}
	stored := survey.Settings
	if survey.ManifestDamage != nil {
		stored = guessSettings(dir, survey, env).Encode()
		v.report.Problems.add(survey.ManifestDamage)
	}
	err = build(newPath, stored, env, func(s *engine.Store) error {
		budget := s.Env.Memory
		v.store, v.ready.store, v.unfinished.budget = s, s, budget
		defer v.unfinished.reset()
		flaws, err := compress.Walk(dir, survey, budget, v.take)
		if err != nil {
			return err
		}
		for _, flaw := range flaws {
			v.report.Problems.add(flaw)
		}
		return v.finish(dir, survey)
	})
	return v.report, err
}

// guessSettings stands in for a lost manifest. The old index, if it survives, shows whether
// there was order.
func guessSettings(dir vfs.Dir, survey *wal.Survey, env engine.Env) settings.Settings {
	guess := settings.Settings{Hash: hashing.Universal}
	if old := recovery.OpenWithoutLog(dir, survey.StoreID, engine.NewBudget(dir, engine.Options{ReadOnly: true}, env)); old.Catalog != nil {
		defer old.Close()
		guess.Ordered = old.Ordered
	}
	return guess
}
