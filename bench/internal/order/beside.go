package order

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/kv"
)

// A writer puts long keys in groups that differ only at the end. A page holds several groups, so
// it has no prefix to share, and its bounds mostly fall inside one and are long.
type writer struct {
	keySize   int
	groupSize uint64        // 1 in the control, whose keys share nothing
	interval  time.Duration // between Puts; zero for as many as fit
}

// measureBeside gives the rate of a client beside a writer of keys with long shared prefixes, as a share
// of its rate alone, and of that beside a control: a writer of as many random keys of the same length.
func (r *run) measureBeside() error {
	return errors.Join(r.compareWriters(1024, BesideLong, BesideLongAlone), r.compareWriters(kv.MaxKeySize, BesideLongest, BesideLongestAlone))
}

func (r *run) compareWriters(keySize int, ofControl, ofAlone result.Measure) error {
	for _, name := range stats.Turns(r.Runs, Stores) {
		if !r.wants(name, ofControl, ofAlone) {
			continue
		}
		shared, err := r.contend(name, ofControl, writer{keySize: keySize, groupSize: 4})
		if err != nil {
			return err
		}
		control, err := r.contend(name, "", writer{keySize: keySize, groupSize: 1, interval: shared.interval})
		if err != nil {
			return err
		}
		r.record(name, ofControl, shared.beside/control.beside)
		r.record(name, ofAlone, shared.beside/shared.alone)
	}
	return nil
}

// A contest is what became of a client and a writer.
type contest struct {
	alone, beside float64       // the client's rates
	interval      time.Duration // between the writer's Puts, on average
}

// contend runs a client and a writer on a new store. Its profile is named after m.
func (r *run) contend(name stores.Name, m result.Measure, w writer) (outcome contest, err error) {
	const keysDivisor, phases = 20, 3 // long enough for the writer to cause background work
	measure := func(c *client) (err error) {
		if err := errors.Join(c.load(), r.warm(c.subject)); err != nil {
			return err
		}
		if outcome.alone, err = repeat(r.Phase, c, (*client).mixBlock); err != nil {
			return err
		}
		return r.turn(name, m, func() error {
			var stop atomic.Bool
			var writing sync.WaitGroup
			var writeErr error
			writing.Go(func() { outcome.interval, writeErr = w.write(c.store, &stop) })
			outcome.beside, err = repeat(phases*r.Phase, c, (*client).mixBlock)
			stop.Store(true)
			writing.Wait()
			return errors.Join(err, writeErr)
		})
	}
	err = r.withStores(randomKeys(r.Keys/keysDivisor, valueSize), []stores.Name{name}, func(all []*subject) error {
		s := all[0]
		if err := s.open(); err != nil {
			return err
		}
		return errors.Join(r.withClient(s, false, measure), s.store.Close())
	})
	return outcome, err
}

// write puts keys until it is stopped, and returns the mean time between them.
func (w writer) write(store stores.Store, stop *atomic.Bool) (time.Duration, error) {
	const word = 8
	key, value := make([]byte, w.keySize), make([]byte, valueSize)
	start := time.Now()
	for puts := uint64(0); ; {
		prefix := rand.NewPCG(puts/w.groupSize, 1)
		for rest := key; len(rest) > word; rest = rest[word:] {
			binary.BigEndian.PutUint64(rest, prefix.Uint64())
		}
		binary.BigEndian.PutUint64(key[len(key)-word:], puts)
		err := store.Put(key, value)
		puts++
		elapsed := time.Since(start)
		if err != nil || stop.Load() {
			return elapsed / time.Duration(puts), err
		}
		time.Sleep(time.Duration(puts)*w.interval - elapsed)
	}
}
