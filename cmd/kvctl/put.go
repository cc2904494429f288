package main

import (
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/records"
	"github.com/scatterkv/scatter/kv"
)

type putCommand struct {
	spell spellingFlags
	store kv.Options
	file  string
	ttl   ttlFlag
}

func newPutCommand() *cobra.Command {
	var c putCommand
	cmd := storeVerb(&cobra.Command{
		Use:   "put DIR KEY [VALUE]",
		Short: "Store a value, creating the store if need be",
		Long: `Store a value durably, creating the store if need be.

Without VALUE, or with -, the value is all of standard input or of --file, with
any final newline. Put -- before a key or value that begins with a dash.`,
		Example: `  kvctl put ./store greeting hello
  kvctl put ./store logo --file logo.png
  date | kvctl put ./store started --ttl 24h
  kvctl put ./store -- balance -5`,
		RunE: c.run,
	})
	c.spell.addForKeysAndValues(cmd)
	addNewStoreHashFlag(cmd, &c.store.Hash)
	cmd.Flags().StringVar(&c.file, "file", "", "take the value from this `file`")
	addTTLFlag(cmd, &c.ttl, "the key")
	return cmd
}

func (c *putCommand) run(cmd *cobra.Command, args []string) error {
	key, err := c.spell.key().decode("key", args[1])
	if err != nil {
		return err
	}
	if len(key) > kv.MaxKeySize {
		return fmt.Errorf("key too large: the limit is %d bytes", kv.MaxKeySize)
	}
	value, err := c.value(cmd, args)
	if err != nil {
		return err
	}
	return withStore(cmd, args[0], c.store, func(db *kv.DB) error {
		if c.ttl > 0 {
			return db.PutWithTTL(key, value, time.Duration(c.ttl))
		}
		return db.Put(key, value)
	})
}

func (c *putCommand) value(cmd *cobra.Command, args []string) ([]byte, error) {
	hasValue, hasFile := len(args) > 2, cmd.Flags().Changed("file")
	afterDashes := cmd.ArgsLenAtDash() >= 0 && cmd.ArgsLenAtDash() <= 2
	name := standardStream
	switch {
	case hasValue && hasFile:
		return nil, usageErrorf("give either VALUE or --file")
	case hasValue && (args[2] != standardStream || afterDashes):
		return c.spell.value().decode("value", args[2])
	case hasFile:
		name = c.file
	case !hasValue && isTerminal(os.Stdin):
		return nil, usageErrorf("VALUE is missing: give it, or --file, or - to type it")
	}

	in, err := openInput(cmd, name)
	if err != nil {
		return nil, err
	}
	defer in.close()
	value, err := records.ReadValue(in, in.size())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.name, err)
	}
	return c.spell.value().decodeInPlace("value", value)
}
