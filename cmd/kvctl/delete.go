package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/kv"
)

func newDeleteCommand() *cobra.Command {
	var spell spellingFlags
	cmd := storeVerb(&cobra.Command{
		Use:     "delete DIR KEY",
		Short:   "Remove a key",
		Long:    "Remove a key durably. An absent key gives exit status 1.",
		Example: "  kvctl delete ./store greeting",
	})
	spell.addForKeys(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		key, err := spell.key().decode("key", args[1])
		if err != nil {
			return err
		}
		return changeStore(args[0], func(db *kv.DB) error {
			// A key whose value is damaged is worth deleting.
			switch found, err := db.Has(key); {
			case err == nil && !found:
				return keyError(key, kv.ErrNotFound)
			case err != nil && !errors.Is(err, kv.ErrCorrupt):
				return err
			}
			return db.Delete(key)
		})
	}
	return cmd
}
