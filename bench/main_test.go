package main

import (
	"bytes"
	"flag"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEverySubcommandIsReachedAndDocumented(t *testing.T) {
	readme, err := os.ReadFile("README.md")
	require.NoError(t, err)
	for _, s := range subcommands {
		var help bytes.Buffer
		require.ErrorIs(t, run(t.Context(), []string{s.name, "-help"}, io.Discard, &help), flag.ErrHelp)
		require.Contains(t, help.String(), "Usage of "+s.name)
		require.Contains(t, string(readme), "| `"+s.name+"` |")
	}
	require.ErrorContains(t, run(t.Context(), []string{"peer"}, io.Discard, io.Discard), `unknown subcommand "peer"`)
}

func TestThePagesShowTheStoredResults(t *testing.T) {
	docs := t.TempDir()
	require.NoError(t, os.CopyFS(docs, os.DirFS("../docs")))
	for _, args := range []string{"peers", "attack -results results/attack.json", "flood -results results/flood.json"} {
		require.NoError(t, run(t.Context(), append(strings.Fields(args), "-redraw", "-docs", docs), io.Discard, io.Discard))
	}
	for _, page := range []string{"benchmarks.md", "hashing.md"} {
		committed, err := os.ReadFile(filepath.Join("../docs", page))
		require.NoError(t, err)
		redrawn, err := os.ReadFile(filepath.Join(docs, page))
		require.NoError(t, err)
		require.Equal(t, string(redrawn), string(committed), page)
	}
}
