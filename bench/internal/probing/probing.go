// Package probing has the classical ways to resolve collisions, as small
// in-memory sets of integers that count their probes.
//
// A probe is a look at one slot or list node. Finding a slot or a list empty
// takes one.
package probing

import (
	"errors"
	"fmt"
	"math"
)

// Strategy names a way to resolve collisions.
type Strategy string

const (
	// Chaining keeps a list for each slot.
	Chaining Strategy = "chaining"
	// OverflowArea keeps one key in each slot, and the rest in one shared area
	// that is searched from its start.
	OverflowArea Strategy = "overflow-area"
	// Linear tries the next slot to the left.
	Linear Strategy = "linear"
	// Quadratic tries the offsets 0, +1, -1, +4, -4, … from the home slot. They
	// reach every slot because the size must be a prime of the form 4t+3.
	Quadratic Strategy = "quadratic"
	// Double steps by a second hash, made coprime to the size.
	Double Strategy = "double"
)

// Strategies returns every strategy.
func Strategies() []Strategy {
	return []Strategy{Chaining, OverflowArea, Linear, Quadratic, Double}
}

// ErrFull means that an open-addressed table has no slot left.
var ErrFull = errors.New("the table is full")

// Table is a set of keys. It is not safe for concurrent use.
type Table interface {
	// Insert adds key unless it is there already.
	Insert(key uint64) (probes int, err error)
	Find(key uint64) (probes int, found bool)
	Delete(key uint64) (probes int, found bool)
}

// Hashes are the hash functions of a table, which reduces their results to its size.
type Hashes struct {
	Home func(key uint64) uint64
	Step func(key uint64) uint64 // only Double needs it
}

// New returns an empty table of m slots.
func New(s Strategy, m int, hashes Hashes) (Table, error) {
	if m < 1 {
		return nil, fmt.Errorf("a table needs at least 1 slot, not %d", m)
	}
	if hashes.Home == nil || s == Double && hashes.Step == nil {
		return nil, fmt.Errorf("%s lacks a hash function", s)
	}
	home := func(key uint64) int { return int(hashes.Home(key) % uint64(m)) }
	switch s {
	case Chaining:
		return &chained{home: home, lists: make([][]uint64, m)}, nil
	case OverflowArea:
		return &overflowing{home: home, slots: make([]slot, m)}, nil
	case Linear, Quadratic, Double:
		if s == Quadratic && !suitsQuadratic(m) {
			return nil, fmt.Errorf("quadratic probing needs a prime of the form 4t+3 as its size, not %d", m)
		}
		return &open{strategy: s, home: home, step: hashes.Step, slots: make([]slot, m)}, nil
	}
	return nil, fmt.Errorf("unknown collision strategy %q (valid: %s)", s, Strategies())
}

// Expected returns the textbook's mean number of probes for a key that is found
// and for one that is not, with n keys placed at random in m slots. The formulas
// are limits for large m, and open addressing needs 0 < n < m. Those for
// Quadratic model any probe sequence that depends on the home slot alone, so they
// only approximate it.
func Expected(s Strategy, n, m int) (found, notFound float64) {
	load := float64(n) / float64(m)
	free := 1 - load
	switch s {
	case Chaining:
		return 1 + load/2, load + math.Exp(-load)
	case OverflowArea:
		occupied := 1 - math.Exp(-load)
		area := float64(n) - float64(m)*occupied
		return 1 + area*(area+1)/(2*float64(n)), 1 + occupied*area
	case Linear:
		return (1 + 1/free) / 2, (1 + 1/(free*free)) / 2
	case Quadratic:
		return 1 - math.Log(free) - load/2, 1/free - math.Log(free) - load
	case Double:
		return -math.Log(free) / load, 1 / free
	}
	return math.NaN(), math.NaN()
}

type slotState uint8

const (
	empty slotState = iota // never used: a search ends here
	live
	deleted // the delete marker: a search goes on, an insert may reuse it
)

type slot struct {
	key   uint64
	state slotState
}

func (s slot) holds(key uint64) bool { return s.state == live && s.key == key }
