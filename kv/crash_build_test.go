package kv

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"

	"github.com/scatterkv/scatter/internal/disk/folder"
	"github.com/scatterkv/scatter/internal/engine/repair"
)

const simBuiltPath = "/srv/copies/built"

// simBuild is a Restore or a Repair of a store that simBuildSource made.
type simBuild struct {
	stream []byte
	want   promisedState
}

var simBuildSource = simWorkload{"source", tinySetup, []simStep{
	openStep, batchStep(0, 60, 30), ttlStep(50, 70), deleteRangeStep(5, 15), putStep(0, 3000),
}}

func newSimBuild(seed uint64) (*simProcess, simBuild, error) {
	p := simBuildSource.start(seed)
	for _, step := range simBuildSource.steps {
		if err := step.take(p); err != nil {
			return nil, simBuild{}, err
		}
	}
	var stream bytes.Buffer
	err := errors.Join(p.db.Backup(ctx, &stream), p.finish())
	return p, simBuild{stream.Bytes(), p.current()}, err
}

func (b simBuild) restore(p *simProcess) error {
	return repair.Restore(ctx, simBuiltPath, bytes.NewReader(b.stream), p.env())
}

func (b simBuild) repair(p *simProcess) error {
	_, err := repairInto(ctx, simPath, simBuiltPath, p.env())
	return err
}

// restoreCutShort is a Restore that fails at the very end, and has to undo its work.
func (b simBuild) restoreCutShort(p *simProcess) error {
	b.stream = b.stream[:len(b.stream)-1]
	if err := b.restore(p); !errors.Is(err, ErrCorrupt) {
		return fmt.Errorf("a stream that is cut short gave: %w", err)
	}
	return nil
}

// isWhole reports whether the new folder has the whole store, and fails if it has a part
// or is taken for a damaged one.
func (b simBuild) isWhole(p *simProcess) (bool, error) {
	_, checkErr := check(ctx, simBuiltPath, p.env())
	if errors.Is(checkErr, fs.ErrNotExist) {
		return false, nil
	}
	db, err := open(simBuiltPath, nil, p.crashed(false, 0).env())
	if err == nil {
		return true, errors.Join(holdsState(db, b.want), db.Close(), checkErr)
	} else if errors.Is(err, folder.ErrIncomplete) && errors.Is(checkErr, folder.ErrIncomplete) {
		return false, nil
	}
	return false, errors.Join(err, checkErr)
}

func buildScenarios() []crashScenario {
	return []crashScenario{
		buildScenario("restore", simBuild.restore, simBuild.restore, true),
		buildScenario("repair", simBuild.repair, simBuild.repair, true),
		buildScenario("failed restore", simBuild.restoreCutShort, simBuild.restore, false),
		{"abandoned restore", cutAbandonedRestore},
	}
}

// cutAbandonedRestore cuts the power many times, since few subsets of the removals matter.
func cutAbandonedRestore(x *crashExplorer) error {
	p, b, err := newSimBuild(x.random.Uint64())
	if err != nil {
		return err
	}
	p.before = x.fault
	err = b.restoreCutShort(p)
	for i := 0; i < int(200*x.share) && err == nil; i++ {
		x.count.powerCuts++
		_, err = b.isWhole(p.crashed(true, x.random.Uint64()))
	}
	return err
}

// buildScenario crashes first, then the run that follows it, and then cuts the power
// behind a run that has succeeded.
func buildScenario(name string, first, again func(simBuild, *simProcess) error, succeeds bool) crashScenario {
	return crashScenario{name, func(x *crashExplorer) error {
		source, b, err := newSimBuild(x.random.Uint64())
		if err != nil {
			return err
		}
		lastCut := simStep{"last power cut", func(p *simProcess) error {
			x.count.afterRecovery++
			whole, err := b.isWhole(p.crashed(true, x.random.Uint64()))
			if err == nil && !whole {
				return errors.New("the finished store is gone")
			}
			return err
		}}
		rerun := func(p *simProcess, chance float64, examine func(*simProcess) error) error {
			if whole, err := b.isWhole(p); whole || err != nil {
				return err
			}
			steps := []simStep{{"again", func(p *simProcess) error { return again(b, p) }}, lastCut}
			return x.run(p, steps, func(simStep) float64 { return chance }, examine)
		}
		steps := []simStep{{name, func(p *simProcess) error { return first(b, p) }}}
		if succeeds {
			steps = append(steps, lastCut)
		}
		return x.run(source, steps, x.firstRound, func(p *simProcess) error {
			x.countFirstRound(p)
			return rerun(p, 0.01, func(p *simProcess) error {
				x.count.inRecovery++
				return rerun(p, 0, nil)
			})
		})
	}}
}
