package kv

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
)

var (
	crashSeed   = flag.Uint64("crash.seed", 1, "first seed of the crash and fault injection tests")
	crashStates = flag.Int("crash.states", 0, "have TestCrashSoak take further seeds until it has checked so many crash states")
)

// A crash state is a disk as a crash left it. Each is opened read-only, checked, and
// opened for writing, and must keep the promise that stood at the moment of the crash.
// They come in three rounds:
//
//  1. A workload loses power, and is killed, after each step and before each operation
//     that changes the disk. Before any other, the disk is as before the next of those.
//  2. The recovery from such a state crashes too: now and then before each of its
//     operations, and otherwise before a sample.
//  3. Each of these recoveries goes on to write, and loses power once more.
func TestCrashAtEveryOperation(t *testing.T) {
	t.Parallel()
	x := newCrashExplorer(*crashSeed)
	if !*soak {
		x.share = min(x.share, 0.15)
	}
	for _, scenario := range crashScenarios(*crashSeed) {
		require.NoError(t, x.explore(scenario))
	}
	t.Logf("%d crash states: %+v", x.count.total(), x.count)
	require.Positive(t, min(x.count.powerCuts, x.count.kills, x.count.inRecovery, x.count.afterRecovery))
	if *soak {
		require.GreaterOrEqual(t, x.count.total(), 10_000)
	}
}

func TestCrashSoak(t *testing.T) {
	if *crashStates == 0 {
		t.Skip("run with -crash.states=1000000")
	}
	began, seed, total := time.Now(), *crashSeed, 0
	for ; total < *crashStates; seed++ {
		x, scenarios := newCrashExplorer(seed), crashScenarios(seed)
		for _, scenario := range []crashScenario{scenarios[seed%uint64(len(scenarios))], randomWorkload(seed).scenario()} {
			require.NoError(t, x.explore(scenario))
		}
		total += x.count.total()
	}
	t.Logf("%d crash states, seeds %d to %d, in %v", total, *crashSeed, seed-1, time.Since(began).Round(time.Second))
}

func TestCrashSeedReproducesARun(t *testing.T) {
	trace := func() (ops []string) {
		x := newCrashExplorer(*crashSeed)
		x.share = 0.02
		x.omits = func(op simdisk.Op) bool {
			ops = append(ops, op.String())
			return false
		}
		require.NoError(t, x.explore(growingWorkload.inMode(SyncNever).scenario()))
		return append(ops, fmt.Sprint(x.count, x.random.Uint64()))
	}
	require.Equal(t, trace(), trace())
}

type crashScenario struct {
	name string
	run  func(*crashExplorer) error
}

func crashScenarios(seed uint64) []crashScenario {
	scenarios := append([]crashScenario{{"first names", cutFirstNames}, {"rare syncs", cutAfterRareSyncs}, {"refused frame", cutAfterARefusedFrame}}, buildScenarios()...)
	for _, w := range append(simWorkloads(), randomWorkload(seed)) {
		scenarios = append(scenarios, w.scenario())
	}
	return scenarios
}

func (w simWorkload) scenario() crashScenario {
	return crashScenario{w.name, func(x *crashExplorer) error {
		return x.run(w.start(x.random.Uint64()), w.steps, x.firstRound, x.recoverTwice)
	}}
}

// cutFirstNames cuts the power many times before each sync of a folder, until the first
// checkpoint and the first round. Some of these orders arise once in a store's life, and one
// cut would seldom pick the subset of names that matters.
func cutFirstNames(x *crashExplorer) error {
	p := simWorkload{simSetup: tinySetup}.start(x.random.Uint64())
	defer p.abandon()
	var states []*simProcess
	p.before = func(op simdisk.Op) simdisk.Fault {
		for i := 0; op.Kind == simdisk.SyncDir && i < int(60*x.share); i++ {
			states = append(states, p.crashed(true, x.random.Uint64()))
		}
		return x.fault(op)
	}
	// The long value starts a segment, so that the round starts none, which would sync the folder.
	for _, step := range []simStep{openStep, putStep(0, 0), checkpointStep, putStep(0, 0), putStep(1, 3000), compactStep} {
		if err := step.take(p); err != nil {
			return err
		}
	}
	for _, next := range states {
		x.countFirstRound(next)
		if err := next.survives(); err != nil {
			return err
		}
	}
	return nil
}

// cutAfterRareSyncs cuts the power many times behind the syncs that the workloads seldom
// depend on: that of a segment whose write has failed, that of a durable writer who inherits
// unsynced commits, that of an Open which trims an abandoned segment, and that of a Delete
// whose key the reaper has removed.
func cutAfterRareSyncs(x *crashExplorer) error {
	p := simWorkload{simSetup: tinySetup}.inMode(SyncNever).start(x.random.Uint64())
	defer p.abandon()
	failedPut := simStep{"failed put", func(p *simProcess) error {
		p.before = (&injector{injection: injection{fault: simdisk.Fault{Err: syscall.EIO}, hits: opsOfKind(simdisk.Write)}}).before
		if err := putStep(1, 0).take(p); !errors.Is(err, ErrOutcomeUnknown) {
			return fmt.Errorf("it gave: %w", err)
		}
		return nil
	}}
	durably := simStep{"open durably", func(p *simProcess) error {
		p.options.Sync = SyncAlways
		return p.open()
	}}
	// The put takes a segment of its own, and is copied through the mapping, where no hook can stop it.
	killedInLargePut := simStep{"kill in the middle of a large put", func(p *simProcess) error {
		acknowledged := p.acknowledged
		if err := putStep(5, 20_000).take(p); err != nil {
			return err
		}
		segments := p.store().State.Log().Segments()
		records, _ := segments.Records(segments.Len() - 1)
		*segments.Address(records.Start + 10_000) ^= 1
		p.acknowledged = acknowledged
		p.restart(false)
		return nil
	}}
	setClockBack := simStep{"set the clock back", func(p *simProcess) error { p.now -= int64(2 * time.Minute); return nil }}
	for _, steps := range [][]simStep{
		{openStep, putStep(0, 600), failedPut, putStep(2, 0)},
		{putStep(4, 600), killedInLargePut, openStep},
		{putStep(3, 600), killStep, durably},
		{ttlStep(6, 7), expireStep, expireStep, setClockBack, deleteStep(6)},
	} {
		if err := x.takeAll(p, steps...); err != nil {
			return err
		}
		for range int(40 * x.share) {
			next := p.crashed(true, x.random.Uint64())
			x.countFirstRound(next)
			if err := next.survives(); err != nil {
				return err
			}
		}
	}
	return nil
}

// cutAfterARefusedFrame has a power cut keep a frame of the journal and lose the log that it
// describes. Other records then take those positions, and the frame must never count again.
func cutAfterARefusedFrame(x *crashExplorer) error {
	p := simWorkload{simSetup: simSetup{segmentSize: 8 << 10}}.inMode(SyncNever).start(x.random.Uint64())
	defer p.abandon()
	if err := x.takeAll(p, openStep, putStep(0, 0), checkpointStep, batchStep(1, 12, 50)); err != nil {
		return err
	}
	for range int(100 * x.share) {
		next := p.crashed(true, x.random.Uint64())
		x.countFirstRound(next)
		err := errors.Join(x.takeAll(next, openStep, putStep(20, 1500), syncStep), next.survivesPowerCut())
		next.abandon()
		if err != nil {
			return err
		}
	}
	return nil
}

// takeAll takes steps without a crash.
func (x *crashExplorer) takeAll(p *simProcess, steps ...simStep) error {
	for _, step := range steps {
		p.before = x.fault
		if err := step.take(p); err != nil {
			return fmt.Errorf("%s: %w", step.name, err)
		}
	}
	return nil
}

type crashExplorer struct {
	seed   uint64
	random *rand.Rand
	share  float64 // of the first round's states
	count  crashCount
	// omits is asked about each sync, and returns true to leave it out.
	omits func(simdisk.Op) bool
}

// crashCount counts states: those of the first round by kind, and the later rounds.
type crashCount struct{ powerCuts, kills, inRecovery, afterRecovery int }

func (c crashCount) total() int { return c.powerCuts + c.kills + c.inRecovery + c.afterRecovery }

func newCrashExplorer(seed uint64) *crashExplorer {
	x := &crashExplorer{seed: seed, random: rand.New(rand.NewPCG(seed, 1)), share: 1}
	if testing.Short() {
		x.share = 0.03
	}
	return x
}

func (x *crashExplorer) firstRound(simStep) float64 { return x.share }

func (x *crashExplorer) fault(op simdisk.Op) simdisk.Fault {
	if op.Syncs() && x.omits != nil && x.omits(op) {
		return simdisk.Fault{Effect: simdisk.Omitted}
	}
	return simdisk.Fault{}
}

func (x *crashExplorer) explore(scenario crashScenario) error {
	if err := scenario.run(x); err != nil {
		return fmt.Errorf("-crash.seed=%d, %s: %w", x.seed, scenario.name, err)
	}
	return nil
}

// run takes the steps. At each point of each, with the given chance, it hands a power
// cut to examine, and with that chance a kill.
func (x *crashExplorer) run(p *simProcess, steps []simStep, chance func(simStep) float64, examine func(*simProcess) error) error {
	defer p.abandon()
	type state struct {
		next *simProcess
		when string
	}
	for i, step := range steps {
		// They wait for the step to end, so that no failure unwinds through the store.
		var states []state
		crash := func(when fmt.Stringer) {
			for _, kind := range []string{"power cut", "kill"} {
				if x.random.Float64() < chance(step) {
					states = append(states, state{p.crashed(kind != "kill", x.random.Uint64()), fmt.Sprintf("%s before %v", kind, when)})
				}
			}
		}
		p.before = func(op simdisk.Op) simdisk.Fault {
			if op.Syncs() || op.Writes() && op.Kind != simdisk.OpenWritable {
				crash(op)
			}
			return x.fault(op)
		}
		if err := step.take(p); err != nil {
			return fmt.Errorf("step %d, %s: %w", i, step.name, err)
		}
		crash(simdisk.Op{Kind: "the next", Path: "step"})
		for _, s := range states {
			if err := examine(s.next); err != nil {
				return fmt.Errorf("step %d, %s: %s:\n%w", i, step.name, s.when, err)
			}
		}
	}
	return nil
}

func (x *crashExplorer) countFirstRound(p *simProcess) {
	if p.powerLost {
		x.count.powerCuts++
	} else {
		x.count.kills++
	}
}

// recoverTwice examines a state of the first round.
func (x *crashExplorer) recoverTwice(p *simProcess) error {
	x.countFirstRound(p)
	chance := 0.03
	if x.random.IntN(50) == 0 {
		chance = 1
	}
	return x.recoverAndWrite(p, chance)
}

// recoverAndWrite crashes the recovery at each point with the given chance.
func (x *crashExplorer) recoverAndWrite(p *simProcess, chance float64) error {
	if err := p.inspect(); err != nil {
		return fmt.Errorf("read-only: %w", err)
	}
	var last *simProcess
	lastCut := simStep{"last power cut", func(p *simProcess) error {
		last = p.crashed(true, x.random.Uint64())
		return nil
	}}
	steps := []simStep{openStep, putStep(1, x.random.IntN(1200))}
	steps = append(steps, [][]simStep{{}, {syncStep}, {syncStep, putStep(2, 600)}, {checkpointStep}}[x.random.IntN(4)]...)
	onlyInOpen := func(step simStep) float64 {
		if step.name != openStep.name {
			return 0
		}
		return chance
	}
	err := x.run(p, append(steps, lastCut), onlyInOpen, func(p *simProcess) error {
		x.count.inRecovery++
		return x.recoverAndWrite(p, 0)
	})
	if err != nil {
		return err
	}
	x.count.afterRecovery++
	if err := last.survives(); err != nil {
		return fmt.Errorf("recovery, a write and a power cut:\n%w", err)
	}
	return nil
}

// survives opens a crashed store in both ways, and closes it.
func (p *simProcess) survives() error {
	defer p.abandon()
	if err := p.inspect(); err != nil {
		return fmt.Errorf("read-only: %w", err)
	} else if err := p.open(); err != nil {
		return err
	}
	return p.finish()
}
