package kv

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
)

// registers is the contended keys, with zero for an absent one. They are one state, so
// that a torn batch is an illegal history.
type registers [3]int

// registerOp is a finished call, as what it did to the state and whether it could have.
type registerOp func(registers) (bool, registers)

var registerModel = porcupine.Model{
	Init: func() any { return registers{} },
	Step: func(state, input, _ any) (bool, any) { return input.(registerOp)(state.(registers)) },
}

func swapOp(i, old, new int, done bool) registerOp {
	return func(r registers) (bool, registers) {
		holds := r[i] == old
		if holds {
			r[i] = new
		}
		return holds == done, r
	}
}

func callRegisters(db *DB, random *rand.Rand, unique int) (registerOp, error) {
	i, j := random.IntN(3), random.IntN(3)
	switch random.IntN(10) {
	case 0:
		return func(r registers) (bool, registers) { r[i] = unique; return true, r }, db.Put(key(i), digits(unique))
	case 1:
		return func(r registers) (bool, registers) { r[i] = 0; return true, r }, db.Delete(key(i))
	case 2:
		var b Batch
		b.Delete(key(j))
		b.Put(key(i), digits(unique))
		b.Put(key((i+1)%3), digits(unique))
		return func(r registers) (bool, registers) { r[j] = 0; r[i], r[(i+1)%3] = unique, unique; return true, r }, db.Apply(&b)
	case 3:
		done, err := db.PutIfAbsent(key(i), digits(1))
		return swapOp(i, 0, 1, done), err
	case 7:
		done, err := db.CompareAndSwap(key(i), digits(1), digits(unique))
		return swapOp(i, 1, unique, done), err
	case 4:
		var seen int
		err := db.Update(func(tx *Tx) error { seen = number(tx.Get, j); return tx.Put(key(i), digits(unique)) })
		return func(r registers) (bool, registers) { ok := r[j] == seen; r[i] = unique; return ok, r }, err
	case 5:
		var seen registers
		err := db.GetMany([][]byte{key(0), key(1), key(2)}, func(i int, value []byte) error {
			_, err := fmt.Sscan(string(value), &seen[i])
			return err
		})
		return func(r registers) (bool, registers) { return r == seen, r }, err
	case 6:
		snapshot, err := db.Snapshot()
		if err != nil {
			return nil, err
		}
		runtime.Gosched()
		seen := registers{number(snapshot.Get, 0), number(snapshot.Get, 1), number(snapshot.Get, 2)}
		return func(r registers) (bool, registers) { return r == seen, r }, snapshot.Close()
	}
	seen := number(db.Get, i)
	return func(r registers) (bool, registers) { return r[i] == seen, r }, nil
}

func TestLinearizableUnderRehashAndCompaction(t *testing.T) {
	for _, mode := range []SyncMode{SyncAlways, SyncNever} {
		f := newFixture(t, Options{Sync: mode})
		const clients, roundsOfChurn = 4, 8
		var clock, rounds atomic.Int64
		histories := make([][]porcupine.Operation, clients)
		inParallel(t, clients+1, func(client int) error {
			for client == clients {
				f.fill(10, 1500, 0)
				for i := 10; i < 1500; i++ {
					if err := f.Delete(key(i)); err != nil {
						return err
					}
				}
				functions := []hashing.Function{hashing.Universal, hashing.Sum}
				if err := f.Rehash(ctx, functions[rounds.Load()%2]); err != nil {
					rounds.Store(roundsOfChurn)
					return err
				} else if err := f.Compact(ctx); rounds.Add(1) == roundsOfChurn || err != nil {
					rounds.Store(roundsOfChurn)
					return err
				}
			}
			random := rand.New(rand.NewPCG(*modelSeed, uint64(client)))
			for n := 0; rounds.Load() < roundsOfChurn; n++ {
				began := clock.Add(1)
				op, err := callRegisters(f.DB, random, 1+int(began))
				if err != nil {
					return err
				}
				histories[client] = append(histories[client], porcupine.Operation{ClientId: client, Input: op, Call: began, Return: clock.Add(1)})
				if n%16 == 0 {
					time.Sleep(200 * time.Microsecond) // keeps the history short enough to check
				}
			}
			return nil
		})
		history := slices.Concat(histories...)
		require.True(t, porcupine.CheckOperations(registerModel, history), "seed %d, %d calls", *modelSeed, len(history))

		end := clock.Add(1)
		invented := registerOp(func(r registers) (bool, registers) { return r[0] == -1, r })
		short := append(slices.Clone(histories[0][:1]), porcupine.Operation{Input: invented, Call: end, Return: end + 1})
		require.False(t, porcupine.CheckOperations(registerModel, short), "the checker cannot fail")
		t.Logf("%d calls, %d rehashes, %d compactions", len(history), f.Stats().Rehashes, f.Stats().Compactions)
	}
}
