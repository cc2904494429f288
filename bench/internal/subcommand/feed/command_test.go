package feed

import (
	"bytes"
	"io"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestMain(m *testing.M) {
	ServeIfChild()
	os.Exit(m.Run())
}

func TestEveryTaskRuns(t *testing.T) {
	var out bytes.Buffer
	require.NoError(t, Run(t.Context(), []string{"-runs=1", "-phase=5ms", "-keys=1000", "-dir", t.TempDir()}, &out, io.Discard))
	for _, figure := range []string{`in the process: \d`, `in another process: \d`, `changes +\| +[1-9]`, string(watched), `backup's time`} {
		require.Regexp(t, figure, out.String())
	}
	require.ErrorContains(t, Run(t.Context(), []string{"-tasks=speed"}, io.Discard, io.Discard), `"speed"`)
}
