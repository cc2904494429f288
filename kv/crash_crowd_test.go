package kv

import (
	"errors"
	"flag"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
)

const fullCrowd = 24

var crowdSeeds = flag.Uint64("crowd.seeds", fullCrowd, "how many seeds TestCrashInACrowd takes")

// A crowd is several writers and the background jobs, on a disk that fails now and then.
// Nobody stops for an error: the others carry on with the store as it left it, until a
// power cut, a kill or a Close, and then with whatever the next Open finds.
//
// The seed decides the interleaving. Before an operation on the disk, another activity may
// run from start to end, if it needs none of the locks that are held, and may be
// interrupted in its turn. During a durable commit, other writers join the queue.
func TestCrashInACrowd(t *testing.T) {
	t.Parallel()
	seeds, reached := *crowdSeeds, map[string]int{}
	if testing.Short() {
		seeds = min(seeds, 4)
	}
	for seed := *crashSeed; seed < *crashSeed+seeds; seed++ {
		c := newCrowd(seed, reached)
		require.NoError(t, c.run(), "-crash.seed=%d -crowd.seeds=1, after\n%s", seed, strings.Join(c.story[max(0, len(c.story)-60):], "\n"))
	}
	t.Log(reached)
	if seeds >= fullCrowd {
		for _, what := range []string{
			"a shared sync", "a failed group", "an unknown outcome", "a power cut after an error", "a round of cleaning", "space reserved ahead",
			"write in checkpoint", "write in clean", "write in sync", "sync in write", "reap in checkpoint", "checkpoint in clean",
		} {
			require.Positive(t, reached[what], "never reached: %s", what)
		}
	}
}

func TestCrashSeedReproducesACrowd(t *testing.T) {
	t.Parallel()
	for seed := *crashSeed; seed < *crashSeed+max(1, *crowdSeeds/12); seed++ {
		first, second := newCrowd(seed, map[string]int{}), newCrowd(seed, map[string]int{})
		require.NoError(t, errors.Join(first.run(), second.run()), "-crash.seed=%d", seed)
		require.Equal(t, first.story, second.story, "-crash.seed=%d", seed)
	}
}

type crowd struct {
	*simProcess
	dice    *rand.Rand
	bulky   bool           // the log is long enough for space to be reserved ahead
	reached map[string]int // how often each thing of interest has happened
	story   []string
	broken  error // the first broken promise, kept so that none unwinds through the store

	running    []string // the activities under way, the innermost last
	parts      storeParts
	group      *simGroup
	fault      *injector
	causes     []error // of the faults since Open
	crashes    []crowdCrash
	syncFailed bool   // since Open
	doubtful   []byte // an absent key that a failed write may bring back
}

type crowdCrash struct {
	next *simProcess
	line int // of the story
}

func newCrowd(seed uint64, reached map[string]int) *crowd {
	c := &crowd{dice: rand.New(rand.NewPCG(seed, 3)), reached: reached, bulky: seed%fullCrowd == 7}
	w := simWorkload{simSetup: tinySetup}.inMode([]SyncMode{SyncAlways, SyncPeriodic, SyncAlways, SyncNever}[seed%4])
	w.options.Compress = seed%3 == 2
	if c.bulky {
		w.options.Sync, w.segmentSize = SyncPeriodic, 4<<20
	}
	c.simProcess = w.start(seed)
	return c
}

func (c *crowd) tell(format string, args ...any) {
	c.story = append(c.story, strings.Repeat("  ", len(c.running))+fmt.Sprintf(format, args...))
}

func (c *crowd) fail(err error) {
	if c.broken == nil && err != nil {
		c.tell("BROKEN: %v", err)
		c.broken = err
	}
}

func (c *crowd) run() error {
	defer func() { c.abandon() }()
	lives := 4
	if c.bulky {
		lives = 1
	}
	for range lives {
		if err := c.live(); err != nil {
			return err
		}
	}
	return c.survives()
}

// live is one opening of the store. It leaves the process that follows.
func (c *crowd) live() error {
	c.before, c.fault, c.causes, c.syncFailed = nil, nil, nil, false
	possible, settles := c.states, c.powerLost || c.options.Sync == SyncAlways
	if err := c.open(); err != nil {
		return err
	} else if !settles { // a failed write may lie under a seal that is still unsynced
		c.states = possible
	}
	parts, err := withJobsByHand(c.store())
	if c.parts = parts; err != nil {
		return err
	}
	if c.bulky {
		c.fail(putStep(0, 2<<20).take(c.simProcess))
	}
	c.before = c.beforeOp
	for range 10 + c.dice.IntN(30) {
		if c.dice.IntN(4) == 0 {
			c.injectSoon()
		}
		c.examineCrashes()
		if c.act(); c.broken != nil {
			return c.broken
		}
		if len(c.causes) > 0 && c.dice.IntN(2) == 0 {
			c.crash(true)
		}
		if refused := c.store().Writer.Writable() != nil; c.syncFailed && !refused {
			return errors.New("the store takes writes after a failed sync")
		} else if refused && c.dice.IntN(3) == 0 {
			break
		}
	}
	if c.dice.IntN(4) == 0 {
		c.parts = storeParts{}
		c.tell("close")
		c.excuse(c.close())
	}
	// The next life may begin in the middle of the last activity.
	c.crash(c.dice.IntN(2) == 0)
	heir := c.dice.IntN(len(c.crashes))
	next := c.crashes[heir]
	c.crashes = slices.Delete(c.crashes, heir, heir+1)
	c.examineCrashes()
	c.tell("going on from line %d", next.line)
	c.abandon()
	c.simProcess = next.next
	return c.broken
}

// injectSoon also ends the fault before, if that is a lasting one.
func (c *crowd) injectSoon() {
	c.fault = &injector{injection: injections[c.dice.IntN(len(injections))], skip: c.dice.IntN(12)}
	if c.dice.IntN(2) == 0 { // for a write that fails and may yet come back
		c.fault = &injector{injection: injectionNamed("EIO after the change")}
	}
}

func (c *crowd) beforeOp(op simdisk.Op) simdisk.Fault {
	c.awaitTurn()
	c.interrupt()
	if (op.Syncs() || op.Writes()) && c.dice.IntN(40) == 0 && (!c.bulky || c.dice.IntN(4) == 0) {
		c.crash(c.dice.IntN(4) != 0)
	}
	var fault simdisk.Fault
	if c.fault != nil {
		fault = c.fault.before(op)
	}
	if fault.Err == nil {
		c.tell("%v", op)
		return fault
	}
	c.tell("%v: %s", op, c.fault.name)
	c.causes, c.syncFailed = append(c.causes, fault.Err), c.syncFailed || op.Syncs()
	c.fault.lifted = c.fault.lifted || c.dice.IntN(3) == 0
	if fault.Effect == simdisk.DropAndRevert {
		c.cacheLost, c.causes = true, append(c.causes, ErrCorrupt)
	}
	return fault
}

// excuse accepts an error that names an injected fault.
func (c *crowd) excuse(err error) {
	if slices.ContainsFunc(c.causes, func(cause error) bool { return errors.Is(err, cause) }) {
		c.tell("failed: %v", err)
	} else {
		c.fail(err)
	}
}

// excuseJobs does the same for the jobs, of whose errors only the text is kept.
func (c *crowd) excuseJobs() {
	text := c.store().Events.LastFailure()
	if text != "" && !slices.ContainsFunc(c.causes, func(cause error) bool { return strings.Contains(text, cause.Error()) }) {
		c.fail(errors.New(text))
	}
}

func (c *crowd) crash(powerLost bool) {
	if powerLost && len(c.causes) > 0 {
		c.reached["a power cut after an error"]++
	}
	c.tell("line %d: a crash, power lost: %v", len(c.story), powerLost)
	c.crashes = append(c.crashes, crowdCrash{c.crashed(powerLost, c.dice.Uint64()), len(c.story) - 1})
}

// examineCrashes notes what each was found to hold, so that equal stories mean equal runs.
func (c *crowd) examineCrashes() {
	for _, crash := range c.crashes {
		c.reached["crash states"]++
		if err := crash.next.survives(); err != nil {
			c.fail(fmt.Errorf("the crash in line %d: %w", crash.line, err))
		}
		found := fnv.New32()
		fmt.Fprint(found, crash.next.current())
		c.story[crash.line] += fmt.Sprintf(", found %x", found.Sum32())
	}
	c.crashes = nil
}
