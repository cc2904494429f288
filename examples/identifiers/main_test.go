package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestCountsSurviveTheReopening(t *testing.T) {
	source := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(source, "a.go"), []byte("package a; var b = b + b // b"), 0o600))
	var out strings.Builder
	require.NoError(t, run(&out, source, []string{"b", "c"}))
	require.Contains(t, out.String(), "2 distinct identifiers")
	require.Contains(t, out.String(), "3  \"b\"\n        0  \"c\"\n")
}
