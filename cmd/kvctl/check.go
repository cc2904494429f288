package main

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/kv"
)

// checkReport is the verdict on a store.
type checkReport struct {
	OK bool `json:"ok"`
	kv.CheckReport
	Increments int `json:"increments,omitempty"` // that follow a backup
}

func newCheckCommand() *cobra.Command {
	var asJSON bool
	cmd := storeVerb(&cobra.Command{
		Use:   "check DIR|FILE [INCREMENT-FILE]...",
		Short: "Verify a store, or a backup",
		Long: `Verify every record and every index page, and that index and log agree. It changes
nothing, and works on a store that is in use or does not open.

Given a FILE, or - for standard input, it verifies a backup without restoring it,
and that the increments follow it in that order. Damage gives exit status 3.`,
		Example: `  kvctl check ./store
  kvctl check monday.backup.gz
  kvctl check monday.backup tuesday.backup wednesday.backup`,
	})
	addJSONFlag(cmd, &asJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		info, statErr := os.Stat(args[0])
		isBackup := statErr == nil && !info.IsDir() || statErr != nil && args[0] == standardStream
		var found checkReport
		var err error
		switch {
		case isBackup || len(args) > 1 && statErr != nil:
			found, err = checkBackup(cmd, args)
		case len(args) > 1:
			return usageErrorf("unexpected argument %q: only a backup has increments, and %s is a folder", args[1], args[0])
		default:
			found.CheckReport, err = checkStore(cmd, args[0])
		}
		if err != nil && cmd.Context().Err() != nil {
			return fmt.Errorf("%w\nThe check is incomplete, with %s read and %s so far",
				err, count(found.Records, "record"), count(int64(len(found.Problems)), "problem"))
		}
		if err != nil && (!errors.Is(err, kv.ErrCorrupt) || len(found.Problems) == 0) {
			return err
		}
		found.OK = err == nil
		printErr := printReport(cmd, asJSON, found)
		switch {
		case err == nil:
			return printErr
		case isBackup:
			return withStatus(exitDamage, errors.New("the backup is damaged, and restore would refuse it"))
		case slices.ContainsFunc(found.Problems, func(p kv.Problem) bool { return !p.InIndex }):
			return withStatus(exitDamage, errors.New("the log is damaged: "+
				"kvctl repair DIR NEWDIR saves what is intact in a new store"))
		}
		return withStatus(exitDamage, errors.New("only the index is damaged, and no data is in doubt: "+
			"kvctl repair DIR NEWDIR copies all of it to a new store"))
	}
	return cmd
}

func checkStore(cmd *cobra.Command, dir string) (kv.CheckReport, error) {
	bar := startProgress(cmd, "checking", unknownTotal)
	defer bar.stop()
	found, err := maintenance(cmd).Check(cmd.Context(), dir)
	if err != nil {
		err = explainOpen(dir, err)
	}
	return found, err
}

func (r checkReport) describe(line lineWriter) {
	describeProblems(line, r.Problems)
	if r.OK && r.Increments > 0 {
		line("ok: a backup of %s and %s, %s in all", count(r.Keys, "key"), count(int64(r.Increments), "increment"), count(r.Records, "record"))
	} else if r.OK {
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
