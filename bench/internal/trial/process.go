package trial

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"

	"github.com/scatterkv/scatter/bench/internal/child"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

// gcPercent spares the peers that allocate most of their collections.
const gcPercent = 400

// An order is what a child is told. It answers with Figures.
type order struct {
	Job     Job
	Stage   Stage
	Dir     string
	Profile string
}

// Run carries out the job in a new folder under scratch, and removes it. If
// profile is not empty, each stage writes a CPU profile to profile-STAGE.pprof.
// The program must call ServeIfChild when it starts.
func (j Job) Run(ctx context.Context, scratch, profile string) (result.Figures, error) {
	figures := result.Figures{}
	return figures, machine.WithFolder(scratch, func(dir string) error {
		for _, stage := range j.stages() {
			o := order{Job: j, Stage: stage, Dir: dir}
			if profile != "" {
				o.Profile = fmt.Sprintf("%s-%s.pprof", profile, stage)
			}
			if err := o.spawn(ctx, figures); err != nil {
				return fmt.Errorf("%s, %s stage: %w", j.Store, stage, err)
			}
			if stage == batchStage {
				if err := errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o700)); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// spawn runs the order in a child and adds its answer to figures.
func (o order) spawn(ctx context.Context, figures result.Figures) error {
	answered, err := child.Run(ctx, o.Job.Program, o, &figures)
	// A child answers only once its work is done, so an answer tells the
	// planned kill from a crash.
	if answered && o.Stage == loadStage && o.Job.wants(Reopen) {
		return nil
	}
	return err
}

// ServeIfChild runs one stage and exits if Job.Run started this process.
// Otherwise it returns at once.
func ServeIfChild() { child.Serve(serve) }

func serve(o order) error {
	debug.SetGCPercent(gcPercent)
	stopProfile, err := child.Profile(o.Profile)
	if err != nil {
		return err
	}
	kind, _ := stores.Lookup(o.Job.Store)
	t := &trial{Job: o.Job, dir: o.Dir, kind: kind, figures: result.Figures{}}
	answer := func() error {
		if err := stopProfile(); err != nil {
			return err
		}
		return child.Answer(t.figures)
	}
	t.die = func() error {
		if err := answer(); err != nil {
			return err
		}
		return child.Die()
	}
	if err := t.run(o.Stage); err != nil {
		return err
	}
	return answer()
}
