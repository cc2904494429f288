package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/kv"
)

type scanCommand struct {
	recordPrinter
	selection selectionFlags
	count     bool
	limit     uint64
}

func newScanCommand() *cobra.Command {
	var c scanCommand
	cmd := storeVerb(&cobra.Command{
		Use:   "scan DIR",
		Short: "List keys and values",
		Long: `List keys and values, a tab between them. They are sorted if the store has order
(see kvctl order). Otherwise a prefix or bounds filter a walk of the whole store.

Into a pipe the bytes are exact, so for records that may hold tabs or newlines
use --json (an object on each line), --hex or --base64.`,
		Example: `  kvctl scan ./store --limit 10
  kvctl scan ./store --prefix user: --keys-only
  kvctl scan ./store --prefix log: --reverse --limit 1
  kvctl scan ./store --from 2030-01 --to 2030-04 --count`,
		RunE: c.run,
	})
	c.spell.addForKeysAndValues(cmd)
	addJSONFlag(cmd, &c.asJSON)
	c.selection.add(cmd)
	cmd.Flags().BoolVar(&c.selection.reverse, "reverse", false, "list backwards; the store must have order")
	cmd.Flags().BoolVar(&c.count, "count", false, "print only the number of keys")
	cmd.Flags().Uint64Var(&c.limit, "limit", 0, "stop after this many keys (0: no limit)")
	cmd.Flags().BoolVar(&c.keysOnly, "keys-only", false, "leave out the values")
	return cmd
}

func (c *scanCommand) run(cmd *cobra.Command, args []string) error {
	span, err := c.selection.span(c.spell.key())
	if err != nil {
		return err
	}
	c.onTerminal = isTerminal(cmd.OutOrStdout())
	out := bufio.NewWriter(cmd.OutOrStdout())
	err = readStore(cmd, args[0], func(db *kv.DB) error {
		var listed uint64
		for entry, err := range selected(cmd.Context(), db, span, c.keysOnly || c.count) {
			if errors.Is(err, kv.ErrUnordered) {
				return err
			} else if err != nil {
				return fmt.Errorf("%w after %d of %d keys", err, listed, db.Len())
			}
			if !c.count {
				if err := c.printLine(out, entry); err != nil {
					return err
				}
			}
			if listed++; listed == c.limit {
				break
			}
		}
		if c.count {
			fmt.Fprintln(out, listed)
		}
		return nil
	})
	return cmp.Or(err, out.Flush())
}
