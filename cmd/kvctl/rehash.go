package main

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/kv"
)

// rehashReport describes the table after a rehash.
type rehashReport struct {
	HashBefore    hashing.Function `json:"hash_before"`
	Hash          hashing.Function `json:"hash"`
	Keys          int64            `json:"keys"`
	Buckets       int64            `json:"buckets"`
	OverflowPages int64            `json:"overflow_pages"`
}

func newRehashCommand() *cobra.Command {
	var function hashing.Function
	var asJSON bool
	cmd := storeVerb(&cobra.Command{
		Use:   "rehash DIR",
		Short: "Change the hash function, or draw new secrets",
		Long: `Move the keys to the hash function named by --hash. Without it, keep the function
and draw new secrets, if it takes any. A rehash that was interrupted is finished
by the next program that writes to the store.`,
		Example: `  kvctl rehash ./store
  kvctl rehash ./store --hash universal`,
	})
	addChoiceFlag(cmd, &function, "hash", "the new hash function", hashing.Functions()...)
	addJSONFlag(cmd, &asJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var report rehashReport
		err := changeStore(cmd, args[0], func(db *kv.DB) error {
			before := db.Stats().Hash
			defer startProgress(cmd, "rehashing", unknownTotal).stop()
			err := db.Rehash(cmd.Context(), cmp.Or(function, before))
			s := db.Stats()
			if err != nil && s.Rehashing {
				return fmt.Errorf("%w\nThe move to %s has begun, and the next writer will finish it", err, s.Hash)
			} else if err != nil {
				return fmt.Errorf("%w\nThe store's hash function is %s", err, s.Hash)
			}
			report = rehashReport{before, s.Hash, s.Keys, s.Buckets, s.OverflowPages}
			return nil
		})
		if err != nil {
			return err
		}
		return printReport(cmd, asJSON, report)
	}
	return cmd
}

func addCopyHashFlag(cmd *cobra.Command, function *hashing.Function) {
	addChoiceFlag(cmd, function, "hash", "hash function of the new store, the original's if left out", hashing.Functions()...)
}

// rehashCopy gives a store that was just made from another the function asked for, if any.
func rehashCopy(cmd *cobra.Command, dir string, function hashing.Function) error {
	if function == "" {
		return nil
	}
	defer startProgress(cmd, "rehashing", unknownTotal).stop()
	if err := changeStore(cmd, dir, func(db *kv.DB) error { return db.Rehash(cmd.Context(), function) }); err != nil {
		return fmt.Errorf("%w\nThe new store is whole, but its change to %s did not finish", err, function)
	}
	return nil
}

func (r rehashReport) describe(line lineWriter) {
	line("Rehashed %s from %s to %s: %s, %s.", count(r.Keys, "key"), r.HashBefore, r.Hash,
		count(r.Buckets, "bucket"), count(r.OverflowPages, "overflow page"))
}
