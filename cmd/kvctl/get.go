package main

import (
	"bufio"
	"cmp"
	"errors"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/termtext"
	"github.com/scatterkv/scatter/kv"
)

type getCommand struct{ recordPrinter }

func newGetCommand() *cobra.Command {
	var c getCommand
	cmd := storeVerb(&cobra.Command{
		Use:   "get DIR KEY...",
		Short: "Print the value of a key, or of several",
		Long: `Print the value of a key: the exact bytes into a pipe or a file, and with control
characters escaped on a terminal. Several keys are listed as by scan, in the order
given and as of one moment. An absent key gives exit status 1, after the others.`,
		Example: `  kvctl get ./store greeting
  kvctl get ./store logo > logo.png
  kvctl get ./store 00ff --hex
  kvctl get ./store apple pear --json`,
		RunE: c.run,
	})
	c.spell.addForKeysAndValues(cmd)
	addJSONFlag(cmd, &c.asJSON)
	return cmd
}

func (c *getCommand) run(cmd *cobra.Command, args []string) error {
	keys, err := c.spell.key().decodeKeys(args[1:])
	if err != nil {
		return err
	}
	show := c.printLine
	if len(keys) == 1 {
		show = c.printAlone
	}
	c.onTerminal = isTerminal(cmd.OutOrStdout())
	out := bufio.NewWriter(cmd.OutOrStdout())
	var absent [][]byte
	err = readStore(cmd, args[0], func(db *kv.DB) error {
		for _, key := range keys {
			entry, err := getEntry(db, key)
			if errors.Is(err, kv.ErrNotFound) {
				absent = append(absent, key)
				continue
			}
			if err = cmp.Or(err, cmd.Context().Err()); err == nil {
				err = show(out, entry)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	return cmp.Or(err, out.Flush(), absentKeys(absent))
}

func getEntry(db *kv.DB, key []byte) (kv.Entry, error) {
	value, err := db.Get(key)
	if err != nil {
		return kv.Entry{}, err
	}
	info, err := db.Info(key)
	return kv.Entry{Key: key, Value: value, Expires: info.Expires}, err
}

// printAlone writes the value without its key.
func (c *getCommand) printAlone(out *bufio.Writer, entry kv.Entry) error {
	switch {
	case c.asJSON:
		return printRecordJSON(out, c.report(entry), reportIndent)
	case c.spell.value() == asText && !c.onTerminal:
		_, err := out.Write(entry.Value)
		return err
	}
	c.spell.value().write(out, entry.Value, func(dst, text []byte) []byte { return append(dst, termtext.Text(string(text))...) })
	return out.WriteByte('\n')
}
