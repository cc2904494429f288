package raftlog

import (
	"bytes"
	"io"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryTaskRunsOnBothStores(t *testing.T) {
	var out bytes.Buffer
	require.NoError(t, Run(t.Context(), []string{"-runs=1", "-phase=1ms", "-dir", t.TempDir()}, &out, io.Discard))
	for _, task := range tasks {
		require.Regexp(t, string(task.name)+` +\| +[\d,.]+ \| +[\d,.]+ \|`, out.String())
	}
}
