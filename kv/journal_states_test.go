package kv

import (
	"errors"
	"fmt"
	"maps"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
)

// journalWorkload has frames in one journal and in two, a merge that fails and is finished, void
// slots, and a rehash. Its keys share codes.
var journalWorkload = simWorkload{"journal", simSetup{options: Options{MaxLoad: 0.1, Ordered: true, Hash: hashing.Sum}, segmentSize: 2 << 10}, []simStep{
	openStep, batchStep(0, 30, 0), mergeStep, batchStep(20, 35, 0), failedMergeStep, eraseStep(3, 16),
	reached("two journals", func(p *simProcess, _ Stats) bool { return p.countFiles(".journal") == 2 }),
	killStep, openStep, deleteStep(20), rewriteLogStep, killStep, openStep, besideWrites(mergeStep),
	reached("one journal", func(p *simProcess, _ Stats) bool { return p.countFiles(".journal") == 1 }),
	besideWrites(rehashStep(hashing.Universal)), finishStep,
}}

func TestCrashWithAJournalAndAMergeInAnyState(t *testing.T) {
	t.Parallel()
	for _, mode := range []SyncMode{SyncAlways, SyncNever} {
		x := newCrashExplorer(*crashSeed)
		x.share = min(x.share, 0.3)
		require.NoError(t, x.explore(journalWorkload.inMode(mode).scenario()))
	}
}

// eachJournalState examines the states that kills leave of journalWorkload. A power cut could also
// tear the log or lose the reserve, which is not what these tests are about.
func eachJournalState(t *testing.T, examine func(*simProcess) error) {
	x, w, states := newCrashExplorer(*crashSeed), journalWorkload.inMode(SyncAlways), 0
	p := w.start(*crashSeed)
	require.NoError(t, x.run(p, w.steps, func(simStep) float64 { return 1 }, func(p *simProcess) error {
		if !p.exists || p.powerLost {
			return nil
		}
		defer p.abandon()
		states++
		return examine(p)
	}), "-crash.seed=%d", *crashSeed)
	require.Greater(t, states, 50)
}

func TestRepairTakesAJournalAndAMergeInAnyState(t *testing.T) {
	eachJournalState(t, func(p *simProcess) error {
		report, err := repairInto(ctx, simPath, simBuiltPath, p.env())
		if err != nil || len(report.Problems) > 0 {
			return errors.Join(err, fmt.Errorf("the repair found %+v", report.Problems))
		}
		repaired, err := open(simBuiltPath, nil, p.env())
		if err != nil {
			return err
		}
		defer repaired.Close()
		found, err := readPromisedState(repaired)
		if err != nil || !repaired.Stats().Ordered {
			return errors.Join(err, errors.New("the copy is not an ordered store"))
		}
		// A repair may keep a part of the commit that was under way.
		for key, want := range p.current() {
			if next := p.states[len(p.states)-1]; found[key] != want && found[key] != next[key] {
				return fmt.Errorf("the copy has another %s", key)
			}
		}
		if len(p.states) == p.acknowledged+1 && !maps.Equal(found, p.current()) {
			return fmt.Errorf("the copy has %q", differences(found, p.current()))
		}
		return nil
	})
}

func TestFullDiskIsEmptiedWithAJournalAndAMergeInAnyState(t *testing.T) {
	copyOnWrite := false
	eachJournalState(t, func(p *simProcess) error {
		copyOnWrite = !copyOnWrite
		p.disk.Limit(0, copyOnWrite)
		x := newCrashExplorer(*crashSeed)
		if err := x.takeAll(p, openStep, eraseStep(0, 100), compactStep, viewsStep); err != nil {
			return err
		}
		return p.survivesPowerCut()
	})
}

// The span is large enough for the tree to drop it whole, and has keys in its file and its changes.
func TestLargeDeleteRangeSparesTheWritesOfItsBatch(t *testing.T) {
	const keys = 5000
	f, disk := onSimulatedDisk(t, Options{Ordered: true, Sync: SyncNever})
	f.fill(0, keys-500, 0)
	f.merge()
	f.fill(keys-500, keys, 0)
	snapshot, err := f.Snapshot()
	require.NoError(t, err)
	defer snapshot.Close()
	reader := f.reader()

	var b Batch
	want := filled(0, 10, 0)
	maps.Copy(want, filled(keys-10, keys, 0))
	b.Put(key(50), []byte("undone"))
	b.DeleteRange(Span{From: key(10), To: key(keys - 10)})
	for _, spared := range [][]byte{key(10), key(2000), append(key(2000), '+'), key(keys - 100)} {
		b.Put(spared, []byte("spared"))
		want[string(spared)] = "spared"
	}
	b.Put(key(3000), []byte("deleted again"))
	b.Delete(key(3000))
	require.NoError(t, f.Apply(&b))

	requireHolds := func(source promisedSource, want map[string]string, who string) {
		state := promisedState{}
		for key, value := range want {
			state[key] = promisedEntry{value: value}
		}
		require.NoError(t, holdsState(source, state), who)
	}
	requireHolds(f, want, "the writer")
	requireHolds(reader, filled(0, keys, 0), "the reader")
	require.NoError(t, reader.Refresh())
	requireHolds(reader, want, "the reader after Refresh")

	env := f.env
	env.FS = disk.Kill(1)
	revived, err := open(f.dir, nil, env)
	require.NoError(t, err)
	defer revived.Close()
	require.Zero(t, revived.Recovery().ReplayedRecords, "the journal has the commit")
	requireHolds(revived, want, "after a kill")

	f.merge()
	requireHolds(f, want, "after a merge")
	requireHolds(snapshot, filled(0, keys, 0), "the old snapshot")
}
