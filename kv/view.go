package kv

import (
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// view is a snapshot, with the store that it is of.
type view struct {
	read.Snapshot
	store *engine.Store
}

func (db *DB) openView() (v view, err error) {
	err = db.run(func(s *engine.Store) (err error) {
		v.store = s
		v.Snapshot, err = s.Snapshot()
		return err
	})
	return v, err
}

// withView calls use with a view that lasts as long as the call.
func (db *DB) withView(use func(view) error) error {
	v, err := db.openView()
	if err != nil {
		return err
	}
	defer v.Close()
	return use(v)
}
