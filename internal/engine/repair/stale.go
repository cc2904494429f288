package repair

import (
	"bytes"
	"cmp"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/recovery"
)

// findStale lists the keys whose salvaged record is older than the last gap, except
// those that the old index vouches for.
func (v *salvager) findStale(dir vfs.Dir, survey *wal.Survey) error {
	old := recovery.OpenWithoutLog(dir, survey.StoreID, v.store.Env.Memory).Catalog // without it, more keys are in doubt
	if old != nil {
		defer old.Close()
	}
	// Under another function, a slot with the key's code may well be another key's.
	usable := old != nil && old.End >= v.gaps[len(v.gaps)-1].To && old.Index.Function() == hashing.Universal
	view, err := v.store.State.OpenView()
	if err != nil {
		return err
	}
	defer view.Close()
	for scan := view.Scan(v.beforeLastGap, false); !scan.Done(); {
		entries, err := scan.Next()
		if err := cmp.Or(err, v.ctx.Err()); err != nil {
			return err
		}
		for _, e := range entries {
			if usable && v.vouchesFor(old, e.Key) == nil {
				continue
			}
			v.report.MaybeStale++
			if v.report.MaybeStale <= maxListed {
				v.report.MaybeStaleKeys = append(v.report.MaybeStaleKeys, bytes.Clone(e.Key))
			}
		}
	}
	return nil
}

// vouchesFor returns nil if the old index has the key, at a record that was read. One that
// has been compacted since may be in a gap now.
func (v *salvager) vouchesFor(old *catalog.Catalog, key []byte) (err error) {
	defer fault.Catch(fault.Arm(), &err)
	candidates, err := old.Index.Home(key).AppendCandidates(nil, false)
	if err != nil || len(candidates) != 1 || !v.hasRead(wal.Position(candidates[0])) {
		return fault.ErrNotFound
	}
	return nil
}
