package kv

import (
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine"
)

// shrinker finds a short run that still fails, by leaving out ever smaller stretches of calls.
//
// It stands in for rapid's, which edits the stream of random numbers: a model run draws
// hundreds of thousands of them, and is too slow for the trials that this takes.
type shrinker struct {
	fails func([]modelCall) bool
	spent func() bool // there is no time for another trial
}

// shrink takes calls that fail. It also thins out the parts of each call that is left.
func (s shrinker) shrink(calls []modelCall) []modelCall {
	for {
		before := countCalls(calls)
		calls = s.thin(s.halveParts(calls), s.fails)
		for i := range calls {
			calls[i].parts = s.thin(calls[i].parts, func(parts []modelCall) bool {
				trial := slices.Clone(calls)
				trial[i].parts = parts
				return s.fails(trial)
			})
		}
		if countCalls(calls) == before {
			return calls
		}
	}
}

// halveParts drops half of the keys from all the parts at once, for as long as that fails. It
// comes first because it makes every later trial cheaper.
func (s shrinker) halveParts(calls []modelCall) []modelCall {
	for bit := 0; bit < 16 && !s.spent(); bit++ {
		for half := range uint32(2) {
			trial := slices.Clone(calls)
			for i := range trial {
				trial[i].parts = slices.DeleteFunc(slices.Clone(trial[i].parts), func(part modelCall) bool {
					return part.key != nil && crc32.ChecksumIEEE(part.key)>>bit&1 == half
				})
			}
			if countCalls(trial) < countCalls(calls) && s.fails(trial) {
				calls = trial
				break
			}
		}
	}
	return calls
}

func (s shrinker) thin(calls []modelCall, fails func([]modelCall) bool) []modelCall {
	calls = slices.Clone(calls)
	for size := len(calls); size > 0; size /= 2 {
		for end := len(calls); end > 0 && !s.spent(); end -= size {
			if trial := slices.Concat(calls[:max(0, end-size)], calls[end:]); fails(trial) {
				calls = trial
			}
		}
	}
	return calls
}

func countCalls(calls []modelCall) (n int) {
	for _, c := range calls {
		n += 1 + len(c.parts)
	}
	return n
}

// trial is a testing.TB whose failure is a result, and does not fail the test.
type trial struct {
	testing.TB

	mu       sync.Mutex // guards failures, to which the concurrent readers add
	failures []string
	cleanups []func()
}

// try runs work and its cleanups, and returns the first failure, or "".
func try(t testing.TB, work func(testing.TB)) string {
	r := &trial{TB: t}
	r.isolate(func() { work(r) })
	for _, cleanup := range slices.Backward(r.cleanups) {
		r.isolate(cleanup)
	}
	if len(r.failures) == 0 {
		return ""
	}
	return r.failures[0]
}

// isolate gives work a goroutine that FailNow may end.
func (r *trial) isolate(work func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer func() {
			if cause := recover(); cause != nil {
				r.Errorf("panic: %v\n%s", cause, debug.Stack())
			}
		}()
		work()
	}()
	<-done
}

func (r *trial) Errorf(format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.failures = append(r.failures, fmt.Sprintf(format, args...))
}

func (r *trial) FailNow() {
	r.Errorf("FailNow was called")
	runtime.Goexit()
}

func (r *trial) Cleanup(cleanup func()) { r.cleanups = append(r.cleanups, cleanup) }

// TempDir goes with the trial, since a test may have thousands.
func (r *trial) TempDir() string {
	dir, err := os.MkdirTemp("", "scatter-trial")
	require.NoError(r, err)
	r.Cleanup(func() { require.NoError(r, os.RemoveAll(dir)) })
	return dir
}

// The fault here is a clock that stands still. All that it takes to show is a write with a TTL,
// the passing of that time, and at most one read.
func TestModelShrinksAFailingRun(t *testing.T) {
	stoppedClock := func(env *engine.Env) {
		now := env.Now()
		env.Now = func() int64 { return now }
	}
	run := modelRun{options: Options{InMemory: true}, keys: 200, adjust: stoppedClock}
	generator := callGenerator{random: rand.New(rand.NewPCG(1, 0)), options: run.options, keys: run.keys}
	calls := generator.calls(300)
	_, failure := modelRun{quiet: true, tiny: true}.try(t, calls)
	require.Empty(t, failure, "the conditions of shrinking must bring no failure of their own")
	_, failure = run.try(t, calls)
	require.NotEmpty(t, failure)

	calls, failure = run.shrink(t, calls, failure, func() bool { return false })
	require.Contains(t, failure, "Error Trace")
	const longestTTL = 5 // in steps of the clock
	require.LessOrEqual(t, countCalls(calls), 2+longestTTL+2, listCalls(calls))
	require.Equal(t, 1, strings.Count(listCalls(calls), string(opPutWithTTL)), listCalls(calls))

	run.adjust = nil
	_, failure = run.try(t, calls)
	require.Empty(t, failure, "a sound store passes the same calls")
}

func listCalls(calls []modelCall) string {
	var list strings.Builder
	for _, c := range calls {
		fmt.Fprintln(&list, c)
	}
	return list.String()
}
