package main

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/termtext"
	"github.com/scatterkv/scatter/kv"
)

// withStore runs fn on the open store, and counts a failure to close it.
func withStore(cmd *cobra.Command, dir string, opts kv.Options, fn func(*kv.DB) error) error {
	opts.MemoryLimit = memoryLimit(cmd)
	shown := &openProgress{cmd: cmd}
	opts.Logger = slog.New(shown)
	db, err := kv.Open(dir, &opts)
	shown.stop()
	if err != nil {
		return explainOpen(dir, err)
	}
	return errors.Join(fn(db), db.Close())
}

// readStore works beside an application that has the store open, and creates nothing.
func readStore(cmd *cobra.Command, dir string, fn func(*kv.DB) error) error {
	return withStore(cmd, dir, kv.Options{ReadOnly: true}, fn)
}

// changeStore takes the writer's lock on a store that exists.
func changeStore(cmd *cobra.Command, dir string, fn func(*kv.DB) error) error {
	return withStore(cmd, dir, kv.Options{MustExist: true}, fn)
}

// notAFolder returns an error if dir is a file, or leads through one.
func notAFolder(dir string) error {
	switch info, err := os.Stat(dir); {
	case err == nil && !info.IsDir():
		return fmt.Errorf("%s is a file, and a store is a folder, which comes first after the verb", dir)
	case errors.Is(err, syscall.ENOTDIR):
		return fmt.Errorf("%s cannot be a store's folder: a part of that path is a file", dir)
	}
	return nil
}

func explainOpen(dir string, err error) error {
	switch misplaced := notAFolder(dir); {
	case misplaced != nil:
		return misplaced
	case errors.Is(err, kv.ErrLocked):
		return fmt.Errorf("%w\nThis verb writes, so the program that has the store open must close it first", nameHolder(dir, err))
	case errors.Is(err, fs.ErrNotExist) && !errors.Is(err, kv.ErrCorrupt):
		return fmt.Errorf("%w\nThe store's folder comes first after the verb; put, import and restore create one", err)
	}
	return err
}

// nameHolder adds to an error about a locked store who has locked it, if the system tells.
func nameHolder(dir string, err error) error {
	if !errors.Is(err, kv.ErrLocked) {
		return err
	}
	if holders := lockHolders(dir); len(holders) > 0 {
		return fmt.Errorf("%w: %s", err, strings.Join(holders, ", "))
	}
	return err
}

// keyError names the key in an error about it.
func keyError(key []byte, err error) error {
	if errors.Is(err, kv.ErrNotFound) {
		return absentKeys([][]byte{key})
	}
	return err
}

// absentKeys is the error, if any, of a verb that did not find these keys.
func absentKeys(keys [][]byte) error {
	if len(keys) == 0 {
		return nil
	}
	lines := make([]string, len(keys))
	for i, key := range keys {
		lines[i] = "key not found: " + termtext.Abbreviate(key, 100)
	}
	return withStatus(exitNotFound, errors.New(strings.Join(lines, "\n")))
}
