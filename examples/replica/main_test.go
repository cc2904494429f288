package main

import (
	"context"
	"maps"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

// contents returns nil if the store cannot be read yet.
func contents(dir string) map[string]string {
	db, err := kv.Open(dir, &kv.Options{ReadOnly: true})
	if err != nil {
		return nil
	}
	defer db.Close()
	all := map[string]string{}
	for e := range db.All() {
		all[string(e.Key)] = string(e.Value)
	}
	return all
}

func TestTheCopyFollowsResumesAndStartsAgain(t *testing.T) {
	sourceDir, copyDir := t.TempDir(), t.TempDir()
	for i, keep := range []time.Duration{time.Hour, 0, -1} { // the last makes the changes go
		source, err := kv.Open(sourceDir, &kv.Options{KeepChanges: keep})
		require.NoError(t, err)
		require.NoError(t, source.Delete([]byte{'k', byte(i - 1)}))
		ctx, stop := context.WithCancel(t.Context())
		done := make(chan error)
		go func() { done <- run(ctx, sourceDir, copyDir) }()
		for _, value := range []string{"first", "second"} {
			require.NoError(t, source.Put([]byte{'k', byte(i)}, []byte(value)))
			require.Eventually(t, func() bool {
				copied := contents(copyDir)
				delete(copied, string(versionKey))
				return maps.Equal(copied, contents(sourceDir))
			}, time.Minute, 5*time.Millisecond)
		}
		stop()
		require.ErrorIs(t, <-done, context.Canceled)
		require.NoError(t, source.Close())
	}
}
