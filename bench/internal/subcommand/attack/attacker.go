package attack

import (
	"context"
	"errors"
	"time"

	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/kv"
)

// An attacker is the second client, in an attack or in its control.
type attacker struct {
	client
	lab     *lab
	name    stores.Name
	db      *kv.DB // nil for a peer
	hostile bool
	unit    time.Duration // -time

	// A plan that slows certain lookups gives their keys, and as many usual ones.
	aimed, usual keyList
	firstCost    float64 // lookupCost as soon as a flood was in place
	mayLast      bool    // the cost lies in what Scatter has stored

	batch kv.Batch
}

// repeat makes a step of a call, which is told how many came before it.
func repeat(call func(i int)) (step func(), err error) {
	calls := 0
	return func() {
		for range stepSize {
			call(calls)
			calls++
		}
	}, nil
}

// lookupCost returns the time for the aimed lookups over that for the usual ones.
func (c *attacker) lookupCost() float64 {
	const turns, lookups = 15, 2000
	pass := func(keys keyList, turn int) float64 {
		began := time.Now()
		for i := range lookups {
			c.get(keys.at(turn*lookups + i))
		}
		return float64(time.Since(began))
	}
	var ratios []float64
	for turn := range turns {
		ratios = append(ratios, pass(c.aimed, turn)/pass(c.usual, turn))
	}
	return stats.Median(ratios)
}

// lastingCost is lookupCost after the attacker has stopped, and the guard has had 16 of those
// lookups for each key of the store in which to act.
func (c *attacker) lastingCost(ctx context.Context) float64 {
	for turn := 0; turn < 16 && c.db.Stats().Reseeds == 0 && ctx.Err() == nil; turn++ {
		for i := range c.lab.keys() {
			c.get(c.aimed.at(i))
		}
		c.put(c.lab.innocent.at(0)) // a reseed that is due need not wait for the next second
	}
	c.note(0, mergeIndex(c.db))
	return c.lookupCost()
}

// The methods below are for Scatter alone.

func (c *attacker) locate(key []byte) kv.Placement {
	p, err := c.db.Locate(key)
	if !errors.Is(err, kv.ErrNotFound) {
		c.note(0, err)
	}
	return p
}

func (c *attacker) putAll(keys keyList) {
	c.batch.Reset()
	for i := range keys.len() {
		c.batch.Put(keys.at(i), valueOf(&c.value, keys.at(i)))
	}
	c.note(keys.len()*(keySize+valueSize), c.db.Apply(&c.batch))
}

func (c *attacker) deleteAll(keys keyList) {
	c.batch.Reset()
	for i := range keys.len() {
		c.batch.Delete(keys.at(i))
	}
	c.note(len(keys), c.db.Apply(&c.batch))
}
