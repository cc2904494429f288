package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/kv"
)

// compactReport gives the size of the store around a compaction.
type compactReport struct {
	Keys            int64 `json:"keys"`
	DiskBytesBefore int64 `json:"disk_bytes_before"`
	DiskBytes       int64 `json:"disk_bytes"`
}

func newCompactCommand() *cobra.Command {
	var asJSON bool
	cmd := storeVerb(&cobra.Command{
		Use:   "compact DIR",
		Short: "Give back the space of overwritten, deleted and expired keys",
		Long: `Rewrite the log without overwritten, deleted and expired records, and shrink the
index to fit. Values are converted as kvctl compress has chosen. After Ctrl-C,
what was done stays done.`,
		Example: "  kvctl compact ./store",
	})
	addJSONFlag(cmd, &asJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var report compactReport
		err := withStore(cmd, args[0], kv.Options{MustExist: true, ManualCompaction: true}, func(db *kv.DB) error {
			before := db.Stats()
			defer startProgress(cmd, "compacting", unknownTotal).stop()
			if err := db.Compact(cmd.Context()); err != nil {
				return fmt.Errorf("%w\nDead records went from %s to %s",
					err, byteSize(before.DeadBytes), byteSize(db.Stats().DeadBytes))
			}
			after := db.Stats()
			report = compactReport{Keys: after.Keys, DiskBytesBefore: before.DiskBytes, DiskBytes: after.DiskBytes}
			return nil
		})
		if err != nil {
			return err
		}
		return printReport(cmd, asJSON, report)
	}
	return cmd
}

func (r compactReport) describe(line lineWriter) {
	line("Compacted %s from %s to %s.", count(r.Keys, "key"), byteSize(r.DiskBytesBefore), byteSize(r.DiskBytes))
}
