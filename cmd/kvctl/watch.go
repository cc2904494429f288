package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/kv"
)

// changeReport is a change in JSON.
type changeReport struct {
	Kind string `json:"kind"` // put, delete or expire
	recordReport
	EndsCommit bool       `json:"ends_commit"`
	Version    kv.Version `json:"version"` // for --since: after the commit if this ends it, else before
}

type watchCommand struct {
	recordPrinter
	selection selectionFlags
	since     string
	noWait    bool
	limit     uint64
}

func newWatchCommand() *cobra.Command {
	var c watchCommand
	cmd := storeVerb(&cobra.Command{
		Use:   "watch DIR",
		Short: "Print changes as they are committed",
		Long: `Print each change as it is committed, until Ctrl-C: put, delete or expire, the key
and any value, with tabs between them. It works beside the store's writer.

If the store keeps its changes (see kvctl keep-changes), --since goes on from the
version that an earlier watch, stats or backup --json has shown. If some changes
can no longer be given, it says so and exits with status 4.`,
		Example: `  kvctl watch ./store --prefix user:
  kvctl watch ./store --json --since "$(kvctl stats ./store --json | jq -r .version)"`,
		RunE: c.run,
	})
	c.spell.addForKeysAndValues(cmd)
	addJSONFlag(cmd, &c.asJSON)
	c.selection.add(cmd)
	cmd.Flags().StringVar(&c.since, "since", "", "begin after this `version`, and not at the present")
	cmd.Flags().BoolVar(&c.noWait, "no-wait", false, "stop at the present")
	cmd.Flags().Uint64Var(&c.limit, "limit", 0, "stop at the end of the commit that reaches this many changes (0: no limit)")
	cmd.Flags().BoolVar(&c.keysOnly, "keys-only", false, "leave out the values")
	return cmd
}

func (c *watchCommand) run(cmd *cobra.Command, args []string) error {
	span, err := c.selection.span(c.spell.key())
	if err != nil {
		return err
	}
	var after kv.Version
	resumes := cmd.Flags().Changed("since")
	if resumes {
		if err := after.UnmarshalText([]byte(c.since)); err != nil {
			return usageErrorf("--since: %v", err)
		}
	}
	c.onTerminal = isTerminal(cmd.OutOrStdout())
	return readStore(cmd, args[0], func(db *kv.DB) error {
		if !resumes {
			after = db.Version()
		}
		out := bufio.NewWriter(cmd.OutOrStdout())
		reached, err := c.follow(cmd.Context(), out, db, after, span)
		keeps := db.Stats().KeepChanges > 0
		switch {
		case errors.Is(err, kv.ErrChangesGone) && !keeps:
			err = fmt.Errorf("%w\nkvctl keep-changes has the store keep them", err)
		case err == nil || errors.Is(err, context.Canceled):
			if err = out.Flush(); err == nil && keeps {
				tell(cmd, "To go on from here: --since %s", reached)
			}
		}
		return cmp.Or(err, out.Flush())
	})
}

// follow prints the changes, and returns the version to resume from.
func (c *watchCommand) follow(ctx context.Context, out *bufio.Writer, db *kv.DB, after kv.Version, span kv.Span) (kv.Version, error) {
	changes := db.Watch(ctx, after, span)
	if c.noWait {
		changes = db.Changes(after, span)
	}
	var printed uint64
	for change, err := range changes {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return after, err
		} else if err := c.print(out, change); err != nil {
			return after, err
		}
		after, printed = change.Version, printed+1
		if change.Last && c.limit > 0 && printed >= c.limit {
			return after, nil
		}
	}
	return db.Version(), nil // Changes has reached that, and nothing else moves the handle
}

func (c *watchCommand) print(out *bufio.Writer, change kv.Change) (err error) {
	printer, kind := c.recordPrinter, "put"
	if change.Deleted {
		printer.keysOnly, kind = true, "delete"
	}
	if change.Expired {
		kind = "expire"
	}
	if c.asJSON {
		err = printRecordJSON(out, changeReport{kind, printer.report(change.Entry), change.Last, change.Version}, oneLine)
	} else {
		out.WriteString(kind + "\t")
		err = printer.printLine(out, change.Entry)
	}
	if err != nil || !change.Last || c.noWait {
		return err
	}
	return out.Flush()
}
