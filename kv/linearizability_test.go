package kv

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/engine"
)

// registers is the contended keys and the clock. They are one state, so that a torn batch
// is an illegal history, and so is a key that expires for one caller and not for the next.
type registers struct {
	values  [3]int   // zero for an absent key
	expires [3]int64 // zero for never
	now     int64
}

func (r registers) with(i, value int, expires int64) registers {
	r.values[i], r.expires[i] = value, expires
	return r.at(r.now)
}

func (r registers) at(now int64) registers {
	for i, expires := range r.expires {
		if expires != 0 && expires <= now {
			r.values[i], r.expires[i] = 0, 0
		}
	}
	r.now = now
	return r
}

// registerOp is a finished call.
type registerOp struct {
	step        func(registers) (bool, registers) // whether it could have happened, and what it did
	conditional bool
	tick        bool
}

var registerModel = porcupine.Model{
	Init: func() any { return registers{} },
	Step: func(state, input, _ any) (bool, any) { return input.(registerOp).step(state.(registers)) },
}

func writeOp(change func(registers) registers) registerOp {
	return registerOp{step: func(r registers) (bool, registers) { return true, change(r) }}
}

func readOp(seen [3]int) registerOp {
	return registerOp{step: func(r registers) (bool, registers) { return r.values == seen, r }}
}

// registerHistory makes calls from any goroutine, and notes when each began and returned.
type registerHistory struct {
	*fixture
	events atomic.Int64
	quota  atomic.Int64 // of events, at which the clients wait: a long history is slow to check

	mu    sync.Mutex
	calls []porcupine.Operation
	err   error
	now   int64 // the last tick's
}

func (h *registerHistory) note(call func(unique int) (registerOp, error)) {
	began := h.events.Add(1)
	op, err := call(int(began))
	returned := h.events.Add(1)
	h.mu.Lock()
	defer h.mu.Unlock()
	h.calls, h.err = append(h.calls, porcupine.Operation{Input: op, Call: began, Return: returned}), cmp.Or(h.err, err)
}

const registerTick = time.Microsecond

func (h *registerHistory) tick() {
	h.mu.Lock()
	defer h.mu.Unlock()
	began, before, now := h.events.Add(1), h.now, h.clock.Add(int64(registerTick))
	op := registerOp{tick: true, step: func(r registers) (bool, registers) { return r.now == before, r.at(now) }}
	h.calls, h.now = append(h.calls, porcupine.Operation{Input: op, Call: began, Return: h.events.Add(1)}), now
}

// linearizable lets a tick take effect late only while a conditional write is under way.
func (h *registerHistory) linearizable(more ...porcupine.Operation) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	calls := slices.Concat(h.calls, more)
	slices.SortFunc(calls, func(a, b porcupine.Operation) int { return cmp.Compare(a.Call, b.Call) })
	var next int
	var heldUntil int64
	for i := range calls {
		if tick := &calls[i]; tick.Input.(registerOp).tick {
			for ; next < len(calls) && calls[next].Call < tick.Return; next++ {
				if calls[next].Input.(registerOp).conditional {
					heldUntil = max(heldUntil, calls[next].Return)
				}
			}
			tick.Return = max(tick.Return, heldUntil)
		}
	}
	return porcupine.CheckOperations(registerModel, calls)
}

func (h *registerHistory) write(random *rand.Rand, unique int) (registerOp, error) {
	i, j, k := random.IntN(3), random.IntN(3), random.IntN(3)
	var b Batch
	switch random.IntN(14) {
	case 0:
		return writeOp(func(r registers) registers { return r.with(i, unique, 0) }), h.Put(key(i), digits(unique))
	case 1:
		return writeOp(func(r registers) registers { return r.with(i, 0, 0) }), h.Delete(key(i))
	case 2, 3, 4, 5:
		expires := h.clock.Load() + int64(1+random.IntN(8))*int64(registerTick)
		b.Delete(key(k))
		b.PutUntil(key(i), digits(unique), time.Unix(0, expires))
		b.PutUntil(key(j), digits(unique), time.Unix(0, expires))
		return writeOp(func(r registers) registers {
			return r.with(k, 0, 0).with(i, unique, expires).with(j, unique, expires)
		}), h.Apply(&b)
	case 6, 7:
		return h.swap(i, number(h.Get, i), unique)
	case 8, 9: // renews a key, so that only its expiry tells the versions apart
		same, expires := cmp.Or(number(h.Get, i), unique), h.clock.Load()+int64(1+random.IntN(64))*int64(registerTick)
		b.PutUntil(key(i), digits(same), time.Unix(0, expires))
		return writeOp(func(r registers) registers { return r.with(i, same, expires) }), h.Apply(&b)
	case 10, 11:
		return h.deleteAfterRange(i)
	}
	var seen [2]int
	err := h.Update(func(tx *Tx) error {
		seen = [2]int{number(tx.Get, j), number(tx.Get, k)}
		return tx.Put(key(i), digits(unique))
	})
	return registerOp{conditional: true, step: func(r registers) (bool, registers) {
		return seen == [2]int{r.values[j], r.values[k]}, r.with(i, unique, 0)
	}}, err
}

// rangeOver returns the values and the expiry times that a range shows.
func rangeOver(entries func(Span) iter.Seq2[Entry, error]) (seen registers, err error) {
	for e, err := range entries(Span{From: key(0), To: key(len(seen.values))}) {
		if err != nil {
			return seen, err
		}
		i := e.Key[len(e.Key)-1] - '0'
		if _, err := fmt.Sscan(string(e.Value), &seen.values[i]); err != nil {
			return seen, err
		}
		seen.expires[i] = expiryAt(e.Expires)
	}
	return seen, nil
}

func (r registers) shows(seen registers) bool {
	return r.values == seen.values && r.expires == seen.expires
}

func (h *registerHistory) deleteAfterRange(i int) (registerOp, error) {
	var seen registers
	err := h.Update(func(tx *Tx) (err error) {
		seen, err = rangeOver(tx.Range)
		runtime.Gosched()
		return errors.Join(err, tx.Delete(key(i)))
	})
	return registerOp{conditional: true, step: func(r registers) (bool, registers) { return r.shows(seen), r.with(i, 0, 0) }}, err
}

func (h *registerHistory) swap(i, old, new int) (_ registerOp, err error) {
	var done bool
	if old == 0 {
		done, err = h.PutIfAbsent(key(i), digits(new))
	} else {
		done, err = h.CompareAndSwap(key(i), digits(old), digits(new))
	}
	return registerOp{conditional: true, step: func(r registers) (bool, registers) {
		if r.values[i] != old {
			return !done, r
		}
		return done, r.with(i, new, 0)
	}}, err
}

func (h *registerHistory) read(random *rand.Rand, unique int) (registerOp, error) {
	switch random.IntN(6) {
	case 0:
		return h.getMany(unique)
	case 1:
		snapshot, err := h.Snapshot()
		if err != nil {
			return registerOp{}, err
		}
		runtime.Gosched()
		return readOp([3]int{number(snapshot.Get, 0), number(snapshot.Get, 1), number(snapshot.Get, 2)}), snapshot.Close()
	case 2:
		seen, err := rangeOver(h.Range)
		return registerOp{step: func(r registers) (bool, registers) { return r.shows(seen), r }}, err
	case 3:
		i := random.IntN(3)
		info, err := h.Info(key(i))
		present := err == nil
		if err == ErrNotFound {
			err = nil
		}
		return registerOp{step: func(r registers) (bool, registers) {
			return present == (r.values[i] != 0) && r.expires[i] == expiryAt(info.Expires), r
		}}, err
	}
	i := random.IntN(3)
	seen := number(h.Get, i)
	return registerOp{step: func(r registers) (bool, registers) { return r.values[i] == seen, r }}, nil
}

func (h *registerHistory) getMany(int) (registerOp, error) {
	var seen [3]int
	err := h.GetMany([][]byte{key(0), key(1), key(2)}, func(i int, value []byte) error {
		_, err := fmt.Sscan(string(value), &seen[i])
		return err
	})
	return readOp(seen), err
}

// check has clients call the store for as long as meanwhile runs.
func (h *registerHistory) check(t *testing.T, meanwhile func() error) {
	const clients = 4
	var over atomic.Bool
	inParallel(t, clients+1, func(client int) error {
		if client == clients {
			defer over.Store(true)
			return meanwhile()
		}
		random := rand.New(rand.NewPCG(*modelSeed, uint64(client)))
		for n := 0; !over.Load(); n++ {
			if spent := h.events.Load() >= h.quota.Load(); spent || n%16 == 15 {
				if time.Sleep(200 * time.Microsecond); spent {
					continue
				}
			}
			call := h.read
			if client > 0 && random.IntN(3) > 0 {
				call = h.write
			}
			h.note(func(unique int) (registerOp, error) { return call(random, unique) })
		}
		return nil
	})
	require.NoError(t, errors.Join(h.Close(), h.err))
	require.True(t, h.linearizable(), "seed %d, %d calls", *modelSeed, len(h.calls))
	t.Logf("%d calls, %d rehashes, %d compactions", len(h.calls), h.Stats().Rehashes, h.Stats().Compactions)

	invented := porcupine.Operation{Input: readOp([3]int{-1}), Call: -2, Return: -1}
	require.False(t, h.linearizable(invented), "the checker cannot fail")
}

func TestLinearizableUnderRehashAndCompaction(t *testing.T) {
	for _, mode := range []SyncMode{SyncAlways, SyncNever} {
		h := &registerHistory{fixture: newFixture(t, Options{Sync: mode, Ordered: true})}
		h.check(t, func() (err error) {
			for round := 0; round < 8 && err == nil; round++ {
				h.quota.Store(h.events.Load() + 1000)
				h.fill(10, 1500, 0)
				for i := 10; i < 1500 && err == nil; i++ {
					if err = h.Delete(key(i)); i%50 == 0 {
						h.tick()
					}
				}
				functions := []hashing.Function{hashing.Universal, hashing.Sum}
				h.quota.Store(h.events.Load() + 1000)
				err = errors.Join(err, h.Rehash(ctx, functions[round%2]))
				h.quota.Store(h.events.Load() + 1000)
				err = errors.Join(err, h.Compact(ctx))
			}
			return err
		})
	}
}

// The clock moves at the worst moments: during syncs, with a reader looking on, and just
// before or after the store reads it, which may then lose the processor.
func TestLinearizableWhileKeysExpire(t *testing.T) {
	events := int64(30_000)
	if *soak {
		events *= 4
	} else if testing.Short() {
		events /= 4
	}
	for _, mode := range []SyncMode{SyncAlways, SyncNever} {
		h := new(registerHistory)
		var opened atomic.Bool
		duringSync := func() {
			if opened.Load() {
				h.tick()
				h.note(h.getMany)
				runtime.Gosched()
			}
		}
		h.fixture = newFixture(t, Options{Sync: mode, Ordered: true}, func(env *engine.Env) {
			wall := env.Now
			stumble := func() {
				if opened.Load() && rand.IntN(10) == 0 {
					h.tick()
					runtime.Gosched()
				}
			}
			env.FS, env.Now = slowSyncs{env.FS, &duringSync}, func() int64 {
				stumble()
				defer stumble()
				return wall()
			}
		})
		opened.Store(true)
		h.quota.Store(events)
		h.check(t, func() (err error) {
			defer opened.Store(false)
			for h.events.Load() < events && err == nil {
				err = h.store().Reaper.ReapAll(ctx)
				time.Sleep(time.Millisecond)
			}
			return err
		})
	}
}
