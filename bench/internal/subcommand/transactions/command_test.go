package transactions

import (
	"bytes"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestMain(m *testing.M) {
	ServeIfChild()
	os.Exit(m.Run())
}

func TestEveryRowRuns(t *testing.T) {
	var out bytes.Buffer
	require.NoError(t, Run(t.Context(), []string{"-runs=1", "-phase=1ms", "-keys=2000", "-dir", t.TempDir()}, &out, io.Discard))
	for _, row := range rows {
		require.Equal(t, !row.needsCommit, strings.Contains(out.String(), row.title), row.name)
	}
	require.ErrorContains(t, Run(t.Context(), []string{"-runs=0"}, io.Discard, io.Discard), "must be positive")
}
