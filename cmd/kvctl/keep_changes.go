package main

import (
	"time"

	"github.com/spf13/cobra"
	"github.com/xhit/go-str2duration/v2"

	"github.com/scatterkv/scatter/kv"
)

// keepChangesReport describes the store after the change.
type keepChangesReport struct {
	KeepChanges time.Duration `json:"keep_changes_nanoseconds"`
}

func newKeepChangesCommand() *cobra.Command {
	var asJSON bool
	cmd := storeVerb(&cobra.Command{
		Use:   "keep-changes DIR PERIOD|off",
		Short: "Keep a store's changes, for watch and for incremental backups",
		Long: `Choose how long a store keeps its changes, from now on. The store remembers it.
"kvctl watch --since" and "kvctl backup --since" reach that far back.

All that is written in that period stays on disk, deleted values too.`,
		Example: `  kvctl keep-changes ./store 2d
  kvctl keep-changes ./store off`,
	})
	addJSONFlag(cmd, &asJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		keep, err := parseKeep(args[1])
		if err != nil {
			return err
		}
		var report keepChangesReport
		err = withStore(cmd, args[0], kv.Options{MustExist: true, KeepChanges: keep}, func(db *kv.DB) error {
			report.KeepChanges = db.Stats().KeepChanges
			return nil
		})
		if err != nil {
			return err
		}
		return printReport(cmd, asJSON, report)
	}
	return cmd
}

// parseKeep returns a value for kv.Options.KeepChanges.
func parseKeep(word string) (time.Duration, error) {
	const forget = -1
	if word == "off" {
		return forget, nil
	} else if keep, err := str2duration.ParseDuration(word); err == nil && keep > 0 {
		return keep, nil
	}
	return 0, usageErrorf("%q is neither off nor a period, such as 15m, 24h or 7d", word)
}

func (r keepChangesReport) describe(line lineWriter) {
	if r.KeepChanges > 0 {
		line("Changes are kept for %s.", period(r.KeepChanges))
	} else {
		line("Changes are not kept.")
	}
}

func period(d time.Duration) string { return str2duration.String(d) }

// lastingVersion returns zero if the store's version would mean nothing to another process.
func lastingVersion(db *kv.DB) kv.Version {
	if db.Stats().KeepChanges == 0 {
		return kv.Version{}
	}
	return db.Version()
}
