package kv

import (
	"context"
	"fmt"

	"github.com/scatterkv/scatter/internal/disk/folder"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/repair"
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
	// OrderDropped is always false, since an ordered store takes every key.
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
		dir, err = folder.Absolute(dir)
	}
	if err == nil {
		newDir, err = folder.Absolute(newDir)
	}
	if err != nil {
		return RepairReport{}, err
	}
	report, err := repairInto(ctx, dir, newDir, env)
	if err != nil {
		return report, fmt.Errorf("repair %s into %s: %w", dir, newDir, err)
	}
	return report, nil
}

func repairInto(ctx context.Context, dir, newDir string, env engine.Env) (RepairReport, error) {
	r, err := repair.Repair(ctx, dir, newDir, env)
	return RepairReport{
		Keys: r.Keys, Records: r.Records, Problems: problemsOf(r.Problems), UnreadableBytes: r.UnreadableBytes, TornBytes: r.TornBytes,
		Lost: r.Lost, LostKeys: r.LostKeys, MaybeStale: r.MaybeStale, MaybeStaleKeys: r.MaybeStaleKeys,
	}, err
}
