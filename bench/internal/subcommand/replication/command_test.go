package replication

import (
	"bytes"
	"io"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryTaskRuns(t *testing.T) {
	var out bytes.Buffer
	require.NoError(t, Run(t.Context(), []string{"-runs=1", "-phase=1ms", "-keys=10", "-dir", t.TempDir()}, &out, io.Discard))
	for _, task := range tasks {
		require.Contains(t, out.String(), task.name)
	}
	require.Regexp(t, `snapshot in at [1-9]`, out.String())
}
