package main

import (
	"context"
	"fmt"
	"io"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/internal/termtext"
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "kvctl",
		Short: "Inspect, mend and migrate Scatter stores",
		Long: `Inspect, mend and migrate Scatter stores.

A store is a folder, and it comes first after the verb. Verbs that only read
work while an application has the store open.

Exit status: 0 success, 1 key not found, 2 usage, 3 damage, 4 anything else.`,
		Example: `  kvctl put ./store greeting hello
  kvctl get ./store greeting
  kvctl import ./store prices.csv
  kvctl check ./store`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	addGroup(root, "Hash functions")
	return root
}

// addGroup registers verbs under one heading of the help.
func addGroup(root *cobra.Command, title string, verbs ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
	for _, verb := range verbs {
		verb.GroupID = title
		root.AddCommand(verb)
	}
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

// run carries out one command line and returns its exit status.
func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRootCommand()
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)

	// Whatever cobra refuses before a verb starts is a mistake in the command line.
	started := false
	for _, verb := range root.Commands() {
		body := verb.RunE
		verb.RunE = func(cmd *cobra.Command, args []string) error {
			started = true
			return body(cmd, args)
		}
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil || isClosedPipe(err) {
		return exitSuccess
	}
	if !started {
		err = withStatus(exitUsage, err)
	}
	fmt.Fprintf(stderr, "kvctl: %s\n", termtext.Text(err.Error()))
	status := exitStatus(err)
	if status == exitUsage {
		fmt.Fprintf(stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
	}
	return status
}
