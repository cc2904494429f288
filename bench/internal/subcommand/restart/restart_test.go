//go:build linux

package restart

import (
	"bytes"
	"io"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

func TestMain(m *testing.M) {
	ServeIfChild()
	os.Exit(m.Run())
}

func TestEveryStoreIsKilledAndAnswers(t *testing.T) {
	for _, mix := range []string{"-sorted", "-churn"} {
		var out bytes.Buffer
		scratch := t.TempDir()
		require.NoError(t, Run(t.Context(), []string{"-keys=2500", "-kills=1", "-time=20ms", "-gets=1ms", mix, "-dir", scratch}, &out, io.Discard))
		for _, store := range contenders {
			require.Contains(t, out.String(), store.Title())
		}
		left, err := os.ReadDir(scratch)
		require.NoError(t, err)
		require.Empty(t, left)
	}
}

func TestARestartNoticesLostKeys(t *testing.T) {
	o := order{Store: stores.Scatter, Dir: t.TempDir(), Data: workload.Spec{Keys: 100, ValueSize: 8}}
	_, err := o.run(t.Context(), loading)
	require.NoError(t, err)
	o.Data.Keys *= 2
	o.Step = restarting
	data, err := workload.New(o.Data)
	require.NoError(t, err)
	p := process{order: o, data: data, figures: make(result.Figures)}
	require.ErrorContains(t, p.restart(), "is lost")
	require.NoError(t, p.store.Close())
}
