package main

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/scatterkv/scatter/internal/termtext"
	"github.com/scatterkv/scatter/kv"
)

// withStore runs fn on the open store, and counts a failure to close it.
func withStore(dir string, opts kv.Options, fn func(*kv.DB) error) error {
	db, err := kv.Open(dir, &opts)
	if err != nil {
		return explainOpen(err)
	}
	return errors.Join(fn(db), db.Close())
}

// readStore works beside an application that has the store open, and creates nothing.
func readStore(dir string, fn func(*kv.DB) error) error {
	return withStore(dir, kv.Options{ReadOnly: true}, fn)
}

// changeStore takes the writer's lock on a store that exists.
func changeStore(dir string, fn func(*kv.DB) error) error {
	return withStore(dir, kv.Options{MustExist: true}, fn)
}

func explainOpen(err error) error {
	switch {
	case errors.Is(err, kv.ErrLocked):
		return fmt.Errorf("%w\nThis verb writes, so the program that has the store open must close it first", err)
	case errors.Is(err, fs.ErrNotExist) && !errors.Is(err, kv.ErrCorrupt):
		return fmt.Errorf("%w\nThe store's folder comes first after the verb; put, import and restore create one", err)
	}
	return err
}

// keyError names the key in an error about it.
func keyError(key []byte, err error) error {
	if errors.Is(err, kv.ErrNotFound) {
		return withStatus(exitNotFound, fmt.Errorf("key not found: %s", termtext.Abbreviate(key, 100)))
	}
	return err
}
