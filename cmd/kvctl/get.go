package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/internal/termtext"
	"github.com/scatterkv/scatter/kv"
)

func newGetCommand() *cobra.Command {
	var spell spellingFlags
	var asJSON bool
	cmd := storeVerb(&cobra.Command{
		Use:   "get DIR KEY",
		Short: "Print the value of a key",
		Long: `Print the value of a key: the exact bytes into a pipe or a file, and with control
characters escaped on a terminal. An absent key gives exit status 1.`,
		Example: `  kvctl get ./store greeting
  kvctl get ./store logo > logo.png
  kvctl get ./store 00ff --hex`,
	})
	spell.addForKeysAndValues(cmd)
	addJSONFlag(cmd, &asJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		key, err := spell.key().decode("key", args[1])
		if err != nil {
			return err
		}
		return readStore(args[0], func(db *kv.DB) error {
			value, err := db.Get(key)
			if err != nil {
				return keyError(key, err)
			}
			switch out := cmd.OutOrStdout(); {
			case asJSON:
				err = printRecord(cmd, db, key, value)
			case spell.value() != asText || isTerminal(out):
				_, err = fmt.Fprintln(out, termtext.Text(string(spell.value().encode(value))))
			default:
				_, err = out.Write(value)
			}
			return err
		})
	}
	return cmd
}

func printRecord(cmd *cobra.Command, db *kv.DB, key, value []byte) error {
	var report recordReport
	report.setKey(key)
	report.setValue(value)
	info, err := db.Info(key)
	if err != nil {
		return keyError(key, err)
	}
	if !info.Expires.IsZero() {
		report.setExpiry(info.Expires)
	}
	return printJSON(cmd.OutOrStdout(), report)
}
