package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/kv"
)

func newRestoreCommand() *cobra.Command {
	var function hashing.Function
	var asJSON bool
	cmd := storeVerb(&cobra.Command{
		Use:   "restore DIR FILE [INCREMENT-FILE]...",
		Short: "Create a store from a backup",
		Long: `Create a store from a backup in FILE, or with - on standard input. It may be
compressed with gzip. Any increments follow, oldest first.

DIR must be new or empty. The store gets the hash function that the backup names,
or that of --hash, with fresh secrets.`,
		Example: `  kvctl restore ./copy monday.backup
  kvctl restore ./copy monday.backup tuesday.backup wednesday.backup
  zstd -dc monday.backup.zst | kvctl restore ./copy -`,
	})
	addCopyHashFlag(cmd, &function)
	addJSONFlag(cmd, &asJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := notAFolder(args[0]); err != nil {
			return err
		}
		chain, err := openChain(cmd, "restoring", args[1:])
		if err != nil {
			return err
		}
		err = nameHolder(args[0], chain.nameFile(maintenance(cmd).Restore(cmd.Context(), args[0], chain)))
		chain.close()
		report := backupReport{Bytes: chain.bar.done.Load()}
		if err != nil {
			return fmt.Errorf("%w\nNothing was restored, after reading %s of %s", err, byteSize(report.Bytes), chain)
		}
		if err := rehashCopy(cmd, args[0], function); err != nil {
			return err
		}
		return readStore(cmd, args[0], func(db *kv.DB) error {
			if report.Keys = db.Len(); asJSON {
				return printJSON(cmd.OutOrStdout(), report)
			}
			tell(cmd, "Restored %s to %s.", count(report.Keys, "key"), args[0])
			return nil
		})
	}
	return cmd
}
