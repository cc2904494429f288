package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/kv"
)

// checkReport is the verdict on a store.
type checkReport struct {
	OK bool `json:"ok"`
	kv.CheckReport
}

func newCheckCommand() *cobra.Command {
	var asJSON bool
	cmd := storeVerb(&cobra.Command{
		Use:   "check DIR",
		Short: "Verify every record and index page",
		Long: `Verify every record and every index page, and that index and log agree. It changes
nothing, and works on a store that is in use or does not open. Damage gives exit
status 3.`,
		Example: "  kvctl check ./store",
	})
	addJSONFlag(cmd, &asJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		bar := startProgress(cmd, "checking", unknownTotal)
		found, err := kv.Check(cmd.Context(), args[0])
		bar.stop()
		if err != nil && cmd.Context().Err() != nil {
			return fmt.Errorf("%w\nThe check is incomplete, with %s read and %s so far",
				err, count(found.Records, "record"), count(int64(len(found.Problems)), "problem"))
		}
		if err != nil && (!errors.Is(err, kv.ErrCorrupt) || len(found.Problems) == 0) {
			return explainOpen(err)
		}
		printErr := printReport(cmd, asJSON, checkReport{OK: err == nil, CheckReport: found})
		switch {
		case err == nil:
			return printErr
		case slices.ContainsFunc(found.Problems, func(p kv.Problem) bool { return !p.InIndex }):
			return withStatus(exitDamage, errors.New("the log is damaged: "+
				"kvctl repair DIR NEWDIR saves what is intact in a new store"))
		}
		return withStatus(exitDamage, errors.New("only the index is damaged, and no data is in doubt: "+
			"kvctl repair DIR NEWDIR copies all of it to a new store"))
	}
	return cmd
}

func (r checkReport) describe(line lineWriter) {
	describeProblems(line, r.Problems)
	if r.OK {
		line("ok: %s, %s", count(r.Keys, "key"), count(r.Records, "record"))
	} else {
		line("%s; %s read", count(int64(len(r.Problems)), "problem"), count(r.Records, "record"))
	}
}

func describeProblems(line lineWriter, problems []kv.Problem) {
	for _, p := range problems {
		line("%s, offset %d: %s", p.File, p.Offset, p.Reason)
	}
}
