//go:build linux

package main

import (
	"bytes"
	"io"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryPairRuns(t *testing.T) {
	var out bytes.Buffer
	scratch := t.TempDir()
	require.NoError(t, run([]string{"-keys=32000", "-runs=1", "-dir", scratch}, &out, io.Discard))
	for _, p := range pairs {
		require.Contains(t, out.String(), p.sides[0].title)
	}
	left, err := os.ReadDir(scratch)
	require.NoError(t, err)
	require.Empty(t, left)
	require.ErrorContains(t, run([]string{"-keys=5"}, io.Discard, io.Discard), "at least 32000")
}
