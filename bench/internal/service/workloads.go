package service

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/workload"
)

// A Name identifies a workload in flags.
type Name string

// DefaultKeys is the size of a run. Each workload's own size is in proportion.
const DefaultKeys = 2_000_000

// A Workload is a way to use a store.
type Workload struct {
	Name Name
	// About is Markdown, for a run of any size.
	About string
	// Large marks a workload with ten times the keys, run 2.5 times as long. Its
	// trials share one store, so it may only overwrite keys without a lifetime.
	Large bool
	// OneCompact marks the workload that is a single call, and so has no rate.
	OneCompact bool

	share float64 // of the run's keys; zero if its size is fixed
	write func(p *plan, keys int)
}

const (
	reopenedKeys = 24
	largeKeys    = 8
)

// Workloads lists them in the order of the table.
var Workloads = append([]Workload{
	{Name: "uniform", share: 1, write: uniform, About: "Overwrites of random keys."},
	{Name: "hot", share: 1, write: hot, About: "Overwrites of a hot 1%."},
	{Name: "uniform-large", share: 10, Large: true, write: aged(uniform), About: "As `uniform`."},
	{Name: "hot-large", share: 10, Large: true, write: aged(hot), About: "As `hot`."},
	{Name: "queue", share: 0.5, write: queue, About: "Puts and Deletes in a queue of 1% more keys; 1% overwrites."},
	{Name: "brief", share: 0.5, write: brief, About: "New 1,000-byte values that live a second; 1% overwrites."},
	{Name: "beside-8mib", share: 1, write: besideLarge, About: "As `uniform`, beside a writer of 8 MiB values."},
	{Name: "reopen", write: reopened, About: "Open, Put 1 MiB and Close, as one operation."},
	{Name: "compact", share: 1, OneCompact: true, write: deleteOne,
		About: "One Delete, Compact and Close, as one pause. Written is over the store's size. Badger may keep the key."},
}, productionWorkloads()...)

// Lookup returns the workload of that name.
func Lookup(name Name) (Workload, bool) {
	i := slices.IndexFunc(Workloads, func(w Workload) bool { return w.Name == name })
	if i < 0 {
		return Workload{}, false
	}
	return Workloads[i], true
}

// Keys returns the workload's number of keys in a run of that size.
func (w Workload) Keys(run int) int {
	if w.share == 0 {
		return reopenedKeys
	}
	return max(1, int(w.share*float64(run)))
}

func (w Workload) length(usual time.Duration) time.Duration {
	if w.Large {
		return usual * 5 / 2
	}
	return usual
}

// A plan is a workload at one size.
type plan struct {
	sets   []*keySet
	loads  []func(*handle) error
	script script
	beside script // of a second client, which has sets of its own; or nil
	reopen bool   // around every operation
	err    error  // the first, of making a set
}

func (p *plan) newSet(keys, keySize, valueSize int, ttl time.Duration) *keySet {
	spec := workload.Spec{Shape: workload.Random, Keys: keys, KeySize: keySize, ValueSize: valueSize}
	set, err := newKeySet(len(p.sets), spec, ttl)
	p.sets, p.err = append(p.sets, set), cmp.Or(p.err, err)
	return set
}

// fill has every key of the set put before the clock starts.
func (p *plan) fill(set *keySet) *keySet {
	p.loads = append(p.loads, func(h *handle) error {
		return h.load(set, set.size(), func(n uint64) uint64 { return n })
	})
	return set
}

func (p *plan) ordinary(keys int) *keySet { return p.fill(p.newSet(keys, 16, 100, 0)) }

func overwrite(set *keySet) script {
	return func(n uint64) operation { return operation{put, set, set.data.Pick(n)} }
}

func uniform(p *plan, keys int) { p.script = overwrite(p.ordinary(keys)) }

func hot(p *plan, keys int) {
	set, stride := p.ordinary(keys), uint64(min(100, keys))
	p.script = func(n uint64) operation {
		chosen := workload.Uniform(n, uint64(keys)/stride)
		return operation{put, set, chosen*stride + workload.Uniform(^chosen, stride)}
	}
}

// aged adds half an overwrite a key to the load. Scatter's cleaner starts to copy
// only then, which a large store would not reach in the unmeasured half of a trial.
func aged(write func(*plan, int)) func(*plan, int) {
	return func(p *plan, keys int) {
		write(p, keys)
		p.loads = append(p.loads, func(h *handle) error {
			return h.load(p.sets[0], uint64(keys/2), func(n uint64) uint64 { return p.script(1<<62 + n).index })
		})
	}
}

// besideRareChanges follows every hundred operations of busy with an overwrite in quiet.
func besideRareChanges(quiet *keySet, busy script) script {
	const period = 101
	rare := overwrite(quiet)
	return func(n uint64) operation {
		if n%period == period-1 {
			return rare(n)
		}
		return busy(n - n/period)
	}
}

func queue(p *plan, keys int) {
	quiet, length := p.ordinary(keys), max(1, keys/100)
	// The set is wider than the queue, so that it remembers deleted keys too.
	items := p.newSet(2*length, 16, 100, 0)
	p.loads = append(p.loads, func(h *handle) error {
		return h.load(items, uint64(length), func(n uint64) uint64 { return n })
	})
	p.script = besideRareChanges(quiet, func(n uint64) operation {
		if n%2 == 0 {
			return operation{put, items, n/2 + uint64(length)}
		}
		return operation{remove, items, n / 2}
	})
}

func brief(p *plan, keys int) {
	const mostInASecond = 4 << 20
	quiet, items := p.ordinary(keys), p.newSet(mostInASecond, 16, 1000, time.Second)
	p.script = besideRareChanges(quiet, func(n uint64) operation { return operation{put, items, n} })
}

func besideLarge(p *plan, keys int) {
	uniform(p, keys)
	p.beside = overwrite(p.fill(p.newSet(largeKeys, 16, 8<<20, 0)))
}

func reopened(p *plan, keys int) {
	p.script, p.reopen = overwrite(p.fill(p.newSet(keys, 16, 1<<20, 0))), true
}

func deleteOne(p *plan, keys int) {
	set := p.ordinary(keys)
	// A key that the set remembers, from the middle of the load.
	middle := min(uint64(keys/2)|(1<<set.strideBits-1), set.size()-1)
	p.script = func(uint64) operation { return operation{remove, set, middle} }
}

func (w Workload) plan(run int) (*plan, error) {
	p := new(plan)
	w.write(p, w.Keys(run))
	if p.err != nil {
		return nil, fmt.Errorf("workload %s: %w", w.Name, p.err)
	}
	return p, nil
}
