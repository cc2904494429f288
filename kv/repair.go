package kv

import (
	"context"
	"fmt"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/compress"
	"github.com/scatterkv/scatter/internal/engine/settings"
)

// RepairReport is the result of Repair. Its lists stop at 10,000 items.
type RepairReport struct {
	// Keys counts the keys of the new store, and Records the intact records found.
	Keys    int64 `json:"keys"`
	Records int64 `json:"records"`
	// Problems is the damage that was found in the log and its dictionaries.
	Problems []Problem `json:"problems"`
	// UnreadableBytes is the log in which not even the keys could be read. Whichever
	// keys were written only there are missing.
	UnreadableBytes int64 `json:"unreadable_bytes"`
	// TornBytes is the unfinished writes at the end, which Open would drop too.
	TornBytes int64 `json:"torn_bytes"`
	// Lost counts the keys whose newest value is damaged. They are left out.
	Lost     int64    `json:"lost"`
	LostKeys [][]byte `json:"lost_keys"`
	// MaybeStale counts the keys of the new store that the unreadable bytes may have
	// overwritten or deleted. The old index, where it survives, clears most of them.
	MaybeStale     int64    `json:"maybe_stale"`
	MaybeStaleKeys [][]byte `json:"maybe_stale_keys"`
	// OrderDropped says that the old store had Options.Ordered and the new one has not: a key
	// longer than MaxOrderedKeySize has come back, because its delete was lost.
	OrderDropped bool `json:"order_dropped"`
}

// Repair salvages every intact record of the store in dir into a new store in newDir,
// which is made as by Restore. It changes nothing in dir, and gets ErrLocked if that
// has a writer. Damage is not an error: the report says what it cost. After an error,
// it says how far the work got.
func Repair(ctx context.Context, dir, newDir string) (RepairReport, error) {
	return Maintenance{}.Repair(ctx, dir, newDir)
}

// Repair is the function Repair, with the options.
func (m Maintenance) Repair(ctx context.Context, dir, newDir string) (RepairReport, error) {
	env, err := m.environment()
	if err == nil {
		dir, err = absolute(dir)
	}
	if err == nil {
		newDir, err = absolute(newDir)
	}
	if err != nil {
		return RepairReport{}, err
	}
	report, err := repair(ctx, dir, newDir, env)
	if err != nil {
		return report, fmt.Errorf("repair %s into %s: %w", dir, newDir, err)
	}
	return report, nil
}

func repair(ctx context.Context, path, newPath string, env environment) (RepairReport, error) {
	dir, err := holdFolder(env.fs, path, false)
	if err != nil {
		return RepairReport{}, err
	}
	defer dir.Close()
	claim, err := dir.Claim(lockName, vfs.Shared)
	if err != nil {
		return RepairReport{}, err
	}
	defer claim.Close()
	if err := refuseIncomplete(dir); err != nil {
		return RepairReport{}, err
	}
	survey, err := wal.NewSurvey(dir)
	if err != nil {
		return RepairReport{}, err
	}
	v := salvager{ctx: ctx, lost: map[string]wal.Position{}}
	v.report = RepairReport{Problems: []Problem{}, LostKeys: [][]byte{}, MaybeStaleKeys: [][]byte{}}
	stored := survey.Settings
	if survey.ManifestDamage != nil {
		stored, v.report.Problems = guessSettings(dir, survey, env).Encode(), appendProblem(v.report.Problems, survey.ManifestDamage)
	}
	v.report.OrderDropped, err = build(newPath, stored, env, func(db *DB) error {
		budget := db.current.Load().env.memory
		v.db, v.ready.db, v.unfinished.budget = db, db, budget
		defer v.unfinished.reset()
		flaws, err := compress.Walk(dir, survey, budget, v.take)
		if err != nil {
			return err
		}
		for _, flaw := range flaws {
			v.report.Problems = appendProblem(v.report.Problems, flaw)
		}
		return v.finish(dir, survey)
	})
	return v.report, err
}

// guessSettings stands in for a lost manifest. The old index, if it survives, shows whether
// there was order.
func guessSettings(dir vfs.Dir, survey *wal.Survey, env environment) settings.Settings {
	guess := settings.Settings{Hash: hashing.Universal}
	if old := catalog.OpenWithoutLog(dir, survey.StoreID, newBudget(dir, Options{ReadOnly: true}, env)); old != nil {
		defer old.Close()
		guess.Ordered = old.Tree() != nil
	}
	return guess
}
