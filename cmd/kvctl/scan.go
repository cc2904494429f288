package main

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"iter"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/kv"
)

type scanCommand struct {
	recordPrinter
	prefix string
	limit  uint64
}

func newScanCommand() *cobra.Command {
	var c scanCommand
	cmd := storeVerb(&cobra.Command{
		Use:   "scan DIR",
		Short: "List keys and values",
		Long: `List keys and values, a tab between them, in no particular order.

Into a pipe the bytes are exact, so for records that may hold tabs or newlines
use --json (an object on each line), --hex or --base64. A hash table has no key
order: --prefix filters a walk of the whole store.`,
		Example: `  kvctl scan ./store --limit 10
  kvctl scan ./store --prefix user: --keys-only`,
		RunE: c.run,
	})
	c.spell.addForKeysAndValues(cmd)
	addJSONFlag(cmd, &c.asJSON)
	cmd.Flags().StringVar(&c.prefix, "prefix", "", "list only keys that begin with this")
	cmd.Flags().Uint64Var(&c.limit, "limit", 0, "stop after this many keys (0: no limit)")
	cmd.Flags().BoolVar(&c.keysOnly, "keys-only", false, "leave out the values")
	return cmd
}

func (c *scanCommand) run(cmd *cobra.Command, args []string) error {
	prefix, err := c.spell.key().decode("prefix", c.prefix)
	if err != nil {
		return err
	}
	c.onTerminal = isTerminal(cmd.OutOrStdout())
	out := bufio.NewWriter(cmd.OutOrStdout())
	err = readStore(cmd, args[0], func(db *kv.DB) error {
		var seen, listed uint64
		for entry, err := range c.entries(db) {
			if err := cmp.Or(err, cmd.Context().Err()); err != nil {
				return fmt.Errorf("%w after %d of %d keys", err, seen, db.Len())
			}
			if seen++; !bytes.HasPrefix(entry.Key, prefix) {
				continue
			}
			if err := c.printLine(out, entry); err != nil {
				return err
			}
			if listed++; listed == c.limit {
				break
			}
		}
		return nil
	})
	return cmp.Or(err, out.Flush())
}

// entries reads no values for --keys-only, so a damaged one does not stop it.
func (c *scanCommand) entries(db *kv.DB) iter.Seq2[kv.Entry, error] {
	if !c.keysOnly {
		return db.All()
	}
	return func(yield func(kv.Entry, error) bool) {
		db.Keys()(func(key []byte, err error) bool { return yield(kv.Entry{Key: key}, err) })
	}
}
