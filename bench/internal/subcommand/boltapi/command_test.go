package boltapi

import (
	"bytes"
	"io"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryTaskRunsOnBothStores(t *testing.T) {
	var out bytes.Buffer
	require.NoError(t, Run(t.Context(), []string{"-keys=1500", "-runs=1", "-phase=1ms", "-dir", t.TempDir()}, &out, io.Discard))
	for _, measure := range append(rates, disk) {
		require.Regexp(t, string(measure)+` +\| +[\d,.]+ \| +[\d,.]+ \|`, out.String())
	}
}
