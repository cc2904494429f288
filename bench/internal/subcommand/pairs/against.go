package pairs

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/report"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/trial"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

const library = "github.com/scatterkv/scatter"

// A comparison times the working tree's library beside that of an earlier commit. Both are
// linked into today's worker, so nothing else differs.
type comparison struct {
	commit     string
	keys, runs int
	phase      time.Duration
	progress   io.Writer
}

const (
	compared     result.Name = "against"
	now, earlier stores.Name = "now", "earlier"
)

var comparedMeasures = []result.Measure{trial.Get, trial.Miss, trial.GetMany, trial.Put}

func (c comparison) run(ctx context.Context, dir string) (*result.Result, error) {
	workers, err := buildWorkers(ctx, c.commit, dir)
	if err != nil {
		return nil, err
	}
	data := workload.Spec{Shape: workload.Random, Keys: c.keys, ValueSize: 100}
	r := result.New(dir, data, c.runs)
	for run, side := range stats.Turns(c.runs, []stores.Name{now, earlier}) {
		job := trial.Job{Store: stores.Scatter, Data: data, Measures: comparedMeasures, Phase: c.phase, Program: workers[side]}
		f, err := job.Run(ctx, dir, "")
		if err != nil {
			return nil, fmt.Errorf("%s: %w", side, err)
		}
		r.Add(side, f)
		fmt.Fprintf(c.progress, "%d/%d: %-7s get %.0f, miss %.0f, getmany %.0f, put %.0f\n",
			run+1, c.runs, side, f[trial.Get], f[trial.Miss], f[trial.GetMany], f[trial.Put])
	}
	r.Phase, r.Versions[earlier] = c.phase, c.commit
	return r, nil
}

func comparisonSummary(results result.Set) string {
	r := results[compared]
	table := report.Ratios(r, comparedMeasures, trial.Rate, now, earlier)
	if r == nil {
		return table
	}
	return fmt.Sprintf("%s\nThe working tree over %s: %d runs with %s keys, on %s.\n",
		table, r.Versions[earlier], r.Repeats, docpage.Count(r.Data.Keys), r.Machine)
}

// buildWorkers returns a program in dir for each side.
func buildWorkers(ctx context.Context, commit, dir string) (map[stores.Name]string, error) {
	listed, err := tool(ctx, "go", "list", "-m", "-f", "{{.Dir}}", library)
	if err != nil {
		return nil, err
	}
	if dir, err = filepath.Abs(dir); err != nil {
		return nil, err
	}
	trees := map[stores.Name]string{now: strings.TrimSpace(string(listed)), earlier: filepath.Join(dir, "tree")}
	if err := export(ctx, trees[now], commit, trees[earlier]); err != nil {
		return nil, err
	}
	workers := map[stores.Name]string{}
	for side, tree := range trees {
		base := filepath.Join(dir, string(side))
		for _, extension := range []string{".mod", ".sum"} {
			text, err := os.ReadFile(filepath.Join(trees[now], "bench", "go"+extension))
			if err = errors.Join(err, os.WriteFile(base+extension, text, 0o600)); err != nil {
				return nil, err
			}
		}
		workers[side] = base + ".exe" // Windows needs the suffix, and the others do not mind it
		if _, err := tool(ctx, "go", "mod", "edit", "-replace", library+"="+tree, base+".mod"); err != nil {
			return nil, err
		}
		if _, err := tool(ctx, "go", "build", "-mod=mod", "-modfile", base+".mod", "-o", workers[side], library+"/bench/internal/subcommand/pairs/worker"); err != nil {
			return nil, err
		}
	}
	return workers, nil
}

// export copies the files of a commit into dir.
func export(ctx context.Context, repository, commit, dir string) error {
	archive, err := tool(ctx, "git", "-C", repository, "archive", "--format=zip", "--end-of-options", commit)
	if err != nil {
		return err
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return err
	}
	return os.CopyFS(dir, files)
}

// tool returns what a program prints. An error includes its complaints.
func tool(ctx context.Context, name string, args ...string) ([]byte, error) {
	var complaints bytes.Buffer
	process := exec.CommandContext(ctx, name, args...)
	process.Stderr = &complaints
	output, err := process.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", process, err, bytes.TrimSpace(complaints.Bytes()))
	}
	return output, nil
}
