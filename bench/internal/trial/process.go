package trial

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime/debug"
	"runtime/pprof"
	"time"

	"github.com/scatterkv/scatter/bench/internal/stores"
)

// orderVariable is the environment variable that makes a process a child.
const orderVariable = "SCATTER_BENCH_ORDER"

// gcPercent spares the peers that allocate most of their collections.
const gcPercent = 400

// An order is what a child is told. It answers with Figures on standard output.
type order struct {
	Job     Job
	Stage   Stage
	Dir     string
	Profile string
}

// Run carries out the job in a new folder under scratch, and removes it. If
// profile is not empty, each stage writes a CPU profile to profile-STAGE.pprof.
// The program must call ServeIfChild when it starts.
func (j Job) Run(ctx context.Context, scratch, profile string) (_ Figures, err error) {
	dir, err := os.MkdirTemp(scratch, "scatter-bench-")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	figures := Figures{}
	for _, stage := range j.stages() {
		o := order{Job: j, Stage: stage, Dir: dir}
		if profile != "" {
			o.Profile = fmt.Sprintf("%s-%s.pprof", profile, stage)
		}
		if err := o.spawn(ctx, figures); err != nil {
			return nil, fmt.Errorf("%s, %s stage: %w", j.Store, stage, err)
		}
		if stage == batchStage {
			if err := errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o700)); err != nil {
				return nil, err
			}
		}
	}
	return figures, nil
}

// spawn runs the order in a child and adds its answer to figures.
func (o order) spawn(ctx context.Context, figures Figures) error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	encoded, err := json.Marshal(o)
	if err != nil {
		return err
	}
	var answer bytes.Buffer
	child := exec.CommandContext(ctx, program)
	child.Env = append(os.Environ(), orderVariable+"="+string(encoded))
	child.Stdout, child.Stderr = &answer, os.Stderr
	err = child.Run()
	if ctx.Err() != nil {
		return ctx.Err()
	}
	// A child answers only once its work is done, so an answer tells the
	// planned kill from a crash.
	killedAsPlanned := o.Stage == loadStage && o.Job.wants(Reopen) && answer.Len() > 0
	if err != nil && !killedAsPlanned {
		return err
	}
	return json.Unmarshal(answer.Bytes(), &figures)
}

// ServeIfChild runs one stage and exits if Job.Run started this process.
// Otherwise it returns at once.
func ServeIfChild() {
	encoded := os.Getenv(orderVariable)
	if encoded == "" {
		return
	}
	if err := serve(encoded); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func serve(encoded string) error {
	var o order
	if err := json.Unmarshal([]byte(encoded), &o); err != nil {
		return err
	}
	debug.SetGCPercent(gcPercent)
	if o.Profile != "" {
		f, err := os.Create(o.Profile)
		if err != nil {
			return err
		}
		defer f.Close()
		if err := pprof.StartCPUProfile(f); err != nil {
			return err
		}
	}
	kind, _ := stores.Lookup(o.Job.Store)
	t := &trial{Job: o.Job, dir: o.Dir, kind: kind, figures: Figures{}}
	answer := func() error {
		pprof.StopCPUProfile()
		return json.NewEncoder(os.Stdout).Encode(t.figures)
	}
	t.die = func() error {
		if err := answer(); err != nil {
			return err
		}
		return killSelf()
	}
	if err := t.run(o.Stage); err != nil {
		return err
	}
	return answer()
}

func killSelf() error {
	self, err := os.FindProcess(os.Getpid())
	if err == nil {
		err = self.Kill()
	}
	if err == nil {
		time.Sleep(time.Minute)
		err = errors.New("still alive after a kill")
	}
	return err
}
