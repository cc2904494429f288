package main

import (
	"cmp"
	"errors"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/kv"
)

func newDeleteCommand() *cobra.Command {
	var spell spellingFlags
	cmd := storeVerb(&cobra.Command{
		Use:   "delete DIR KEY...",
		Short: "Remove a key, or several",
		Long: `Remove keys durably, all in one commit. An absent key gives exit status 1, and
the others are removed all the same.`,
		Example: `  kvctl delete ./store greeting
  kvctl delete ./store apple pear`,
	})
	spell.addForKeys(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		keys, err := spell.key().decodeKeys(args[1:])
		if err != nil {
			return err
		}
		var absent [][]byte
		err = changeStore(cmd, args[0], func(db *kv.DB) error {
			var batch kv.Batch
			for _, key := range keys {
				// A key whose value is damaged is worth deleting.
				switch found, err := db.Has(key); {
				case err == nil && !found:
					absent = append(absent, key)
				case err != nil && !errors.Is(err, kv.ErrCorrupt):
					return err
				default:
					batch.Delete(key)
				}
			}
			return db.Apply(&batch)
		})
		return cmp.Or(err, absentKeys(absent))
	}
	return cmd
}
