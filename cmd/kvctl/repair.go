package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/termtext"
	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/kv"
)

// repairReport says what a repair saved, and what it could not.
type repairReport struct{ kv.RepairReport }

func newRepairCommand() *cobra.Command {
	var function hashing.Function
	var asJSON bool
	cmd := storeVerb(&cobra.Command{
		Use:   "repair DIR NEWDIR",
		Short: "Save what is intact of a damaged store in a new one",
		Long: `Copy every intact record of DIR into a new store in NEWDIR, and list the keys that
are lost or may have an older value. DIR is not changed, and must have no writer.
Exit status 0 means that the new store is sound, whatever was lost.`,
		Example: "  kvctl repair ./store ./mended",
	})
	addCopyHashFlag(cmd, &function)
	addJSONFlag(cmd, &asJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := refuseInsideStore(args[1], args[0]); err != nil {
			return err
		}
		bar := startProgress(cmd, "repairing", unknownTotal)
		report, err := maintenance(cmd).Repair(cmd.Context(), args[0], args[1])
		bar.stop()
		if err != nil {
			err = nameHolder(args[0], err)
			return fmt.Errorf("%w\nNo new store was made; %s had been read", cmp.Or(notAFolder(args[0]), err), count(report.Records, "record"))
		}
		// The report first: it is all that says what was lost.
		return errors.Join(printReport(cmd, asJSON, repairReport{report}), rehashCopy(cmd, args[1], function))
	}
	return cmd
}

func (r repairReport) describe(line lineWriter) {
	describeProblems(line, r.Problems)
	for _, key := range r.LostKeys {
		line("lost: %s", termtext.Escape(key))
	}
	for _, key := range r.MaybeStaleKeys {
		line("may be stale: %s", termtext.Escape(key))
	}
	line("Saved %s from %s; %d lost, %d may be stale.",
		count(r.Keys, "key"), count(r.Records, "intact record"), r.Lost, r.MaybeStale)
	if r.UnreadableBytes > 0 {
		line("Could not read %s of the log; keys written only there are missing too.", byteSize(r.UnreadableBytes))
	}
	if r.TornBytes > 0 {
		line("Dropped %s of unfinished writes.", byteSize(r.TornBytes))
	}
}
