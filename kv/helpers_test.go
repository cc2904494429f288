package kv

import (
	"context"
	"fmt"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var ctx = context.Background()

// smallEnvironment rolls, checkpoints and compacts after kilobytes.
func smallEnvironment() environment {
	env := realEnvironment()
	env.minSegment, env.maxSegment = 16<<10, 256<<10
	env.minTail, env.maxTail, env.minGarbage = 32<<10, 1<<20, 32<<10
	env.tick = 10 * time.Millisecond
	return env
}

// fixture is a store in a temporary folder, with a clock that only the test moves. It
// is closed and checked when the test ends.
type fixture struct {
	*DB
	t       testing.TB
	dir     string
	options Options
	env     environment
	clock   atomic.Int64
	damaged bool // the test broke the store on purpose
}

func newFixture(t testing.TB, options Options, adjust ...func(*environment)) *fixture {
	f := &fixture{t: t, dir: filepath.Join(t.TempDir(), "store"), options: options, env: smallEnvironment()}
	f.clock.Store(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC).UnixNano())
	f.env.now = f.clock.Load
	for _, change := range adjust {
		change(&f.env)
	}
	f.open()
	t.Cleanup(func() {
		if err := f.Close(); !f.damaged {
			require.NoError(t, err)
			f.check()
		}
	})
	return f
}

func noBackground(env *environment) { env.background = false }

func realSizes(env *environment) {
	now := env.now
	*env = realEnvironment()
	env.now = now
}

func (f *fixture) open() {
	f.t.Helper()
	db, err := open(f.dir, &f.options, f.env)
	require.NoError(f.t, err)
	f.DB = db
}

func (f *fixture) reopen() {
	f.t.Helper()
	require.NoError(f.t, f.Close())
	f.open()
}

// reader opens a read-only handle beside the fixture's.
func (f *fixture) reader() *DB {
	f.t.Helper()
	db, err := open(f.dir, &Options{ReadOnly: true}, f.env)
	require.NoError(f.t, err)
	f.t.Cleanup(func() { require.NoError(f.t, db.Close()) })
	return db
}

func (f *fixture) store() *store { return f.current.Load() }

func (f *fixture) advance(d time.Duration) { f.clock.Add(int64(d)) }

func (f *fixture) check() {
	f.t.Helper()
	if !f.options.InMemory {
		_, err := check(ctx, f.dir, f.env)
		require.NoError(f.t, err)
	}
}

// fill puts key(i) = value(i, version) for i in [from, to).
func (f *fixture) fill(from, to, version int) {
	f.t.Helper()
	var b Batch
	for i := from; i < to; i++ {
		if b.Put(key(i), value(i, version)); b.Len() == 500 || i == to-1 {
			require.NoError(f.t, f.Apply(&b))
			b.Reset()
		}
	}
}

func key(i int) []byte { return fmt.Appendf(nil, "key-%012d", i) }
func value(i, version int) []byte {
	return fmt.Appendf(nil, "value %d of key %d, with some padding", version, i)
}

type scanner interface {
	Scan(func(key, value []byte) error) error
}

// contents also checks that no key comes twice.
func contents(t require.TestingT, source scanner) map[string]string {
	all := map[string]string{}
	require.NoError(t, source.Scan(func(key, value []byte) error {
		if _, seen := all[string(key)]; seen {
			return fmt.Errorf("the key %q came twice", key)
		}
		all[string(key)] = string(value)
		return nil
	}))
	return all
}

// filled is what contents returns after fill.
func filled(from, to, version int) map[string]string {
	all := map[string]string{}
	for i := from; i < to; i++ {
		all[string(key(i))] = string(value(i, version))
	}
	return all
}

// eventually waits for background work. The limit is only there to end a hang.
func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	require.Eventually(t, done, time.Minute, time.Millisecond, what)
}
