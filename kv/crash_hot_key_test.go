package kv

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/engine"
)

// ending is how the function of a transaction ends.
type ending int

const (
	withWrites ending = iota
	withoutWrites
	withError
	withPanic
	endings
)

var errGivenUp = errors.New("the function gives up")

// hotCounter is clients who raise one counter, on a disk whose sync fails in the end. Each number
// leaves a receipt under a key of its own. A function that finds that it has read ahead of the
// sync may end in any way, and so let its caller know what it read.
type hotCounter struct {
	history *registerHistory
	disk    *simdisk.Disk
	last    ending // of a transaction that has read what the failing sync is for

	known    atomic.Int64          // the highest number that any caller has been told of
	ahead    [endings]atomic.Int64 // how many functions have read ahead and ended so
	awaited  atomic.Int64          // the highest number that one with the last ending has read ahead
	failed   atomic.Bool
	deadline time.Time // only to end a hang

	mu   sync.Mutex
	cuts []counterCut
}

// counterCut is the disk after a power cut, and what was known before it.
type counterCut struct {
	disk  *simdisk.Disk
	known int
}

func raise(highest *atomic.Int64, n int) {
	for old := highest.Load(); old < int64(n) && !highest.CompareAndSwap(old, int64(n)); {
		old = highest.Load()
	}
}

func runHotCounter(t *testing.T, last ending) *hotCounter {
	c := &hotCounter{disk: simdisk.New(*crashSeed + uint64(last)), last: last, deadline: time.Now().Add(time.Minute)}
	c.history = &registerHistory{fixture: newFixture(t, Options{}, noBackground, func(env *engine.Env) { env.FS = c.disk })}
	c.history.damaged = true
	c.disk.Intercept(c.beforeOp)
	const clients = 6
	inParallel(t, clients, func(client int) error {
		random := rand.New(rand.NewPCG(*crashSeed, uint64(client)))
		for time.Now().Before(c.deadline) {
			var err error
			c.history.note(func(int) (op registerOp, _ error) {
				op, err = c.update(random)
				return op, nil
			})
			c.history.note(c.get)
			if c.failed.Load() && errors.Is(err, syscall.EIO) {
				return nil
			} else if err != nil {
				return err
			}
		}
		return errors.New("too few transactions read ahead of the sync")
	})
	c.disk.Intercept(nil)
	c.cutPower()
	return c
}

func (c *hotCounter) beforeOp(op simdisk.Op) simdisk.Fault {
	if op.Kind != simdisk.Sync {
		return simdisk.Fault{}
	}
	time.Sleep(300 * time.Microsecond) // for a caller who does not wait for it to return
	c.history.note(c.get)
	c.cutPower()
	const enough = 3
	for i := range c.ahead {
		if c.ahead[i].Load() < enough {
			return simdisk.Fault{}
		}
	}
	if int(c.awaited.Load()) <= number(c.history.Get, 0) {
		return simdisk.Fault{}
	}
	c.failed.Store(true)
	return simdisk.Fault{Err: syscall.EIO, Effect: simdisk.DropButShow}
}

func (c *hotCounter) cutPower() {
	const mostCuts = 100 // the last ones are kept
	c.mu.Lock()
	defer c.mu.Unlock()
	known := int(c.known.Load())
	c.cuts = append(c.cuts[max(0, len(c.cuts)-mostCuts):], counterCut{c.disk.PowerCut(rand.Uint64()), known})
}

func (c *hotCounter) get(int) (registerOp, error) {
	n := number(c.history.Get, 0)
	raise(&c.known, n)
	return readOp([3]int{n}), nil
}

func (c *hotCounter) update(random *rand.Rand) (_ registerOp, err error) {
	var seen int
	var how ending
	func() {
		defer func() {
			if cause := recover(); cause != nil {
				err = cause.(error)
			}
		}()
		err = c.history.Update(func(tx *Tx) error {
			seen, how = number(tx.Get, 0), withWrites
			runtime.Gosched()
			if seen > number(c.history.Get, 0) {
				how = ending(random.IntN(int(endings)))
				c.ahead[how].Add(1)
				if how == c.last {
					raise(&c.awaited, seen)
				}
			}
			switch how {
			case withoutWrites:
				return nil
			case withError:
				return errGivenUp
			case withPanic:
				panic(errGivenUp)
			}
			return errors.Join(tx.Put(key(0), digits(seen+1)), tx.Put(key(seen+1), nil))
		})
	}()
	if err != nil && err != errGivenUp { // no reader of this process sees a write that has failed
		return writeOp(func(r registers) registers { return r }), err
	}
	after := seen
	if how == withWrites {
		after++
	}
	raise(&c.known, after)
	return registerOp{step: func(r registers) (bool, registers) { return r.values[0] == seen, r.with(0, after, 0) }}, nil
}

func (cut counterCut) check(f *fixture) error {
	env := f.env
	env.FS = cut.disk
	db, err := open(f.dir, &Options{}, env)
	if err != nil {
		return err
	}
	n, keys := number(db.Get, 0), int(db.Len())
	if n < cut.known {
		err = fmt.Errorf("the counter is %d, but a caller knew of %d", n, cut.known)
	} else if receipts := max(0, keys-1); receipts != n {
		err = fmt.Errorf("the counter is %d, with %d receipts", n, receipts)
	}
	return errors.Join(err, db.Close())
}

func TestCrashWhileTransactionsShareAKey(t *testing.T) {
	for last := range endings {
		c := runHotCounter(t, last)
		for _, cut := range c.cuts {
			require.NoError(t, cut.check(c.history.fixture))
		}
	}
}

func TestLinearizableWhileTransactionsShareAKey(t *testing.T) {
	for last := range endings {
		h := runHotCounter(t, last).history
		require.True(t, h.linearizable(), "%d calls", len(h.calls))
	}
}
