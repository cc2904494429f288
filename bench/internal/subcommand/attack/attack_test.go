package attack

import (
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/kv"
)

func TestEveryAttackRunsAndIsRedrawn(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs Linux to count the bytes written")
	}
	docs, scratch := t.TempDir(), t.TempDir()
	page, kept := filepath.Join(docs, "hashing.md"), filepath.Join(docs, "results.json")
	publish := func(args ...string) string {
		require.NoError(t, os.WriteFile(page, []byte("<!-- begin attacks -->\n<!-- end attacks -->\n"), 0o644))
		require.NoError(t, Run(t.Context(), append(args, "-results", kept, "-docs", docs), io.Discard, io.Discard))
		require.NoError(t, os.Remove(filepath.Join(docs, "img", "attacks.png")))
		text, err := os.ReadFile(page)
		require.NoError(t, err)
		return string(text)
	}
	measured := publish("-keys=2000", "-rounds=1", "-time=1ms", "-stores=scatter,ordered,bbolt", "-dir", scratch)
	require.Contains(t, measured, "500 keys a bucket")
	require.Equal(t, measured, publish("-redraw"))

	r, err := result.Load(kept)
	require.NoError(t, err)
	for _, a := range attacks {
		c := cellOf(r, a, a.stores[0])
		require.Len(t, c, 1, a.name)
		require.Positive(t, c[0][bytesSent], a.name)
		require.LessOrEqual(t, c[0][control+stepsMade], c[0][stepsMade], a.name)
	}
	left, err := os.ReadDir(scratch)
	require.NoError(t, err)
	require.Empty(t, left)
}

// statsAfter makes so many steps of an attack on Scatter, with no other client.
func statsAfter(t *testing.T, l *lab, name result.Name, hostile bool, steps int) (stats kv.Stats) {
	a := attacks[slices.IndexFunc(attacks, func(a attack) bool { return a.name == name })]
	require.NoError(t, l.withCopy(stores.Scatter, a.young, func(store stores.Store) error {
		reader, err := store.NewReader(false)
		require.NoError(t, err)
		c := &attacker{client: client{Rand: newRandom(1), store: store, reader: reader},
			lab: l, name: stores.Scatter, db: stores.ScatterDB(store), hostile: hostile}
		step, err := a.plan(c)
		require.NoError(t, err)
		before := c.db.Stats().Rehashes
		for range steps {
			step()
		}
		stats = c.db.Stats()
		stats.Rehashes -= before
		return c.err
	}))
	return stats
}

func TestAttacksBiteAndControlsDoNot(t *testing.T) {
	l := newLab(t.TempDir(), 10_000)
	for _, test := range []struct {
		attack result.Name
		steps  int
		effect func(kv.Stats) int64
		least  int64
	}{
		{"buckets", 20, func(s kv.Stats) int64 { return s.FloodAlarms }, 1},
		{"leaks", 20, func(s kv.Stats) int64 { return s.FloodAlarms }, 1},
		{"swing", 40_000, func(s kv.Stats) int64 { return s.Rehashes }, 2},
	} {
		require.GreaterOrEqual(t, test.effect(statsAfter(t, l, test.attack, true, test.steps)), test.least, test.attack)
		require.Zero(t, test.effect(statsAfter(t, l, test.attack, false, test.steps)), test.attack)
	}
	for _, a := range attacks {
		if strings.HasPrefix(string(a.name), "quiet-") {
			stats := statsAfter(t, l, a.name, true, 20)
			require.Zero(t, stats.FloodAlarms, a.name)
			require.Positive(t, stats.DeadBytes, "%s has replaced some keys", a.name)
			require.EqualValues(t, l.keys(), stats.Keys, a.name)
		}
	}
}

func TestBadFlags(t *testing.T) {
	for want, arg := range map[string]string{
		"-keys must be": "-keys=10", "is not one of": "-attacks=none", "needs -results": "-redraw", "unexpected": "word",
	} {
		require.ErrorContains(t, Run(t.Context(), []string{arg}, io.Discard, io.Discard), want)
	}
}
