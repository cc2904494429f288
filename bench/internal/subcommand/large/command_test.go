//go:build linux

package large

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

func TestEveryStageRuns(t *testing.T) {
	var out bytes.Buffer
	scratch := t.TempDir()
	require.NoError(t, Run(t.Context(), []string{"-keys=2500", "-also=reader,rehash,rebuild,check", "-dir", scratch}, &out, io.Discard))
	for _, s := range stages {
		require.Contains(t, out.String(), s.title)
	}
	left, err := os.ReadDir(scratch)
	require.NoError(t, err)
	require.Empty(t, left)
}

func TestVerifyNoticesLostOverwrites(t *testing.T) {
	o := order{Dir: t.TempDir(), Keys: 100}
	_, err := o.measure(t.Context())
	require.NoError(t, err)
	o.Stage = len(stages) - 1
	require.ErrorContains(t, serve(o), "wrong value")
}
