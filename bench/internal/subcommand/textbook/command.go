// Package textbook runs the classical experiments on hashing, and prints theory beside
// measurement. It keeps no results, since the seed gives them again.
package textbook

import (
	"context"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"path/filepath"

	"gonum.org/v1/plot"

	"github.com/scatterkv/scatter/bench/internal/command"
	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/figure"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/hashing"
)

// A result is what one experiment found.
type result interface {
	markdown() string
	panels() []*plot.Plot // none if it has no figure
}

// experiments are named for their part of the page and their figure.
var experiments = []struct {
	name string
	run  func(*lab) (result, error)
}{
	{"uniform", func(l *lab) (result, error) { return simpleUniform(l), nil }},
	{"fresh", func(l *lab) (result, error) { return freshFunction(l) }},
	{"collisions", func(l *lab) (result, error) { return collisionsPerKey(l) }},
	{"all-functions", func(*lab) (result, error) { return allFunctions(), nil }},
	{"three-distances", func(l *lab) (result, error) { return threeDistances(l) }},
	{"trees", func(l *lab) (result, error) { return againstTrees(l) }},
	{"foldings", func(l *lab) (result, error) { return foldings(l) }},
	{"probes", func(l *lab) (result, error) { return probeTable(l) }},
}

// A lab is the size and the only source of randomness of one experiment.
type lab struct {
	*rand.Rand
	source *rand.ChaCha8
	quick  bool
}

func newLab(seed uint64, quick bool) *lab {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	source := rand.NewChaCha8(key)
	return &lab{rand.New(source), source, quick}
}

// sizes returns all, or in the quick form the first few.
func (l *lab) sizes(few int, all ...int) []int {
	if l.quick {
		return all[:few]
	}
	return all
}

func (l *lab) hasher(f hashing.Function, options ...hashing.Option) (*hashing.Hasher, error) {
	return hashing.New(f, append(options, hashing.WithRandom(l.source))...)
}

// codeOf hashes k as the key that the default encoding reads back as k.
func codeOf(h *hashing.Hasher, k uint64) uint64 {
	var key [8]byte
	binary.BigEndian.PutUint64(key[:], k)
	return h.Code(key[:])
}

// Run is the subcommand.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	flags := flag.NewFlagSet("textbook", flag.ContinueOnError)
	docs := flags.String("docs", "", "rewrite textbook.md and its figures in this `folder`")
	seed := flags.Uint64("seed", 1, "the seed of every random choice")
	if err := command.Parse(flags, args, stderr); err != nil {
		return err
	}
	return runAll(ctx, stdout, *docs, *seed, false)
}

func runAll(ctx context.Context, out io.Writer, docs string, seed uint64, quick bool) error {
	parts := map[string]string{
		"method": fmt.Sprintf("Seed %d. Times were taken on: %s.", seed, machine.Describe(".")),
	}
	for _, e := range experiments {
		r, err := e.run(newLab(seed, quick))
		if err = errors.Join(err, ctx.Err()); err != nil {
			return fmt.Errorf("%s: %w", e.name, err)
		}
		parts[e.name] = r.markdown()
		fmt.Fprintf(out, "## %s\n\n%s\n", e.name, parts[e.name])
		if panels := r.panels(); docs != "" && len(panels) > 0 {
			path := filepath.Join(docs, "img", "textbook-"+e.name+".png")
			if err := figure.Save(path, 2.5+3.75*float64(len(panels)), 3.8, panels...); err != nil {
				return err
			}
		}
	}
	if docs == "" {
		return nil
	}
	return docpage.Rewrite(filepath.Join(docs, "textbook.md"), parts)
}
