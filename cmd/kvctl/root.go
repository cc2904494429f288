package main

import (
	"context"
	"fmt"
	"io"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/termtext"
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
  kvctl import ./store prices.csv --header
  kvctl check ./store`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(explainFlagError)
	addGroup(root, "Data", newGetCommand(), newPutCommand(), newDeleteCommand(), newExpireCommand(), newScanCommand(),
		newWatchCommand())
	addGroup(root, "Inspection", newStatsCommand(), newBucketsCommand(), newLocateCommand(),
		newPageCommand(), newLogCommand())
	addGroup(root, "Care", newCheckCommand(), newRepairCommand(), newCompactCommand(), newRehashCommand(),
		newOrderCommand(), newCompressCommand(), newKeepChangesCommand(), newBackupCommand(), newRestoreCommand())
	addGroup(root, "Migration", newImportCommand(), newExportCommand())
	addGroup(root, "Hash functions", newHashCommand(), newAnalyzeCommand())
	addMemoryLimitFlag(root.Commands(), "page", "log", "hash")
	root.AddCommand(newVersionCommand())
	return root
}

// meantVerbs has what other tools call the verbs. They are suggested and not accepted,
// so that the words stay free.
var meantVerbs = map[string]string{
	"list": "scan", "ls": "scan", "keys": "scan --keys-only", "dump": "export", "load": "import",
	"rm": "delete", "del": "delete", "remove": "delete", "set": "put", "add": "put", "cat": "get", "mget": "get",
	"ttl": "expire", "persist": "expire", "verify": "check", "fsck": "check", "info": "stats", "count": "scan --count",
	"vacuum": "compact", "gc": "compact", "tail": "watch", "follow": "watch", "changes": "watch",
}

// addGroup registers verbs under one heading of the help.
func addGroup(root *cobra.Command, title string, verbs ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
	for _, verb := range verbs {
		verb.GroupID = title
		root.AddCommand(verb)
	}
}

func explainFlagError(_ *cobra.Command, err error) error {
	if strings.HasPrefix(err.Error(), "unknown shorthand flag") {
		return fmt.Errorf("%w\nPut -- before a key or value that begins with a dash", err)
	}
	return err
}

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version of kvctl",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), "kvctl version", version())
			return err
		},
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
		if len(args) > 0 && meantVerbs[args[0]] != "" { // cobra goes by spelling alone
			err = fmt.Errorf("unknown command %q for \"kvctl\"\n\nDid you mean this?\n\t%s", args[0], meantVerbs[args[0]])
		}
		err = withStatus(exitUsage, err)
	}
	if ctx.Err() != nil && isTerminal(stderr) {
		fmt.Fprintln(stderr) // past the terminal's own ^C
	}
	message := strings.ReplaceAll(strings.TrimSpace(err.Error()), context.Canceled.Error(), "interrupted")
	fmt.Fprintf(stderr, "kvctl: %s\n", termtext.Text(message))
	status := exitStatus(err)
	if status == exitUsage {
		fmt.Fprintf(stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
	}
	return status
}
