package kv

import (
	"bytes"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// findStale lists the keys whose salvaged record is older than the last gap, except
// those that the old index vouches for.
func (v *salvager) findStale(dir vfs.Dir, survey *wal.Survey) error {
	old := catalog.OpenWithoutLog(dir, survey.StoreID, v.db.current.Load().env.memory) // without it, more keys are in doubt
	if old != nil {
		defer old.Close()
	}
	// Under another function, a slot with the key's code may well be another key's.
	usable := old != nil && old.End() >= v.gaps[len(v.gaps)-1].To && old.Index().Function() == hashing.Universal && !old.Index().Rehashing()
	return v.db.withView(func(view view) error {
		return view.each(v.beforeLastGap, false, func(e Entry) error {
			if usable && v.vouchesFor(old, e.Key) == nil {
				return nil
			}
			if v.report.MaybeStale++; v.report.MaybeStale <= maxListed {
				v.report.MaybeStaleKeys = append(v.report.MaybeStaleKeys, bytes.Clone(e.Key))
			}
			return v.ctx.Err()
		})
	})
}

// vouchesFor returns nil if the old index has the key, at a record that was read. One that
// has been moved since may be in a gap now.
func (v *salvager) vouchesFor(old *catalog.Catalog, key []byte) (err error) {
	defer fault.Catch(fault.Arm(), &err)
	candidates, err := old.Index().Home(key).AppendCandidates(nil, false)
	if err != nil || len(candidates) != 1 || !v.hasRead(wal.Position(candidates[0])) {
		return ErrNotFound
	}
	return nil
}
