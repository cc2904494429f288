package main

import (
	"compress/gzip"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/records"
	"github.com/scatterkv/scatter/kv"
)

// backupReport sums up a backup or a restore.
type backupReport struct {
	Keys  int64 `json:"keys"`
	Bytes int64 `json:"bytes"` // the size of the backup
}

func newBackupCommand() *cobra.Command {
	var asJSON bool
	cmd := storeVerb(&cobra.Command{
		Use:   "backup DIR FILE",
		Short: "Copy a store, even one in use, into one file",
		Long: `Copy one consistent view of a store into FILE, or with - to standard output.

FILE appears, or replaces an older one, only once it is complete and synced. One
named .gz is compressed. "kvctl check FILE" verifies it.`,
		Example: `  kvctl backup ./store monday.backup
  kvctl backup ./store monday.backup.gz
  kvctl backup ./store - | zstd > monday.backup.zst`,
	})
	addJSONFlag(cmd, &asJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		dir, file := args[0], args[1]
		if file == standardStream && (asJSON || isTerminal(cmd.OutOrStdout())) {
			return usageErrorf("a backup is binary data: it needs a FILE, or a pipe that it has to itself")
		}
		var report backupReport
		err := readStore(cmd, dir, func(db *kv.DB) error {
			write := func(w io.Writer) error { return report.backUp(cmd, db, w, records.IsGzipName(file)) }
			if file == standardStream {
				return write(cmd.OutOrStdout())
			}
			return writeFile(file, dir, write)
		})
		if err == nil && promisesOtherContent(file) {
			tell(cmd, "note: %s is a backup, which only restore reads, whatever its name says; export writes other formats", file)
		}
		switch {
		case isClosedPipe(err): // nobody wants only the start of a backup
			return withStatus(exitFailure, err)
		case err != nil || file == standardStream:
			return err
		case asJSON:
			return printJSON(cmd.OutOrStdout(), report)
		}
		tell(cmd, "Backed up %s to %s (%s).", count(report.Keys, "key"), file, byteSize(report.Bytes))
		return nil
	}
	return cmd
}

// promisesOtherContent goes by the name. People end that of any database's file in .db.
func promisesOtherContent(file string) bool {
	format := records.FormatOfName(file)
	return records.IsUnwritableName(file) || format != "" && format != records.DB
}

func (r *backupReport) backUp(cmd *cobra.Command, db *kv.DB, file io.Writer, compress bool) error {
	bar := startProgress(cmd, "backing up", db.Stats().LiveBytes)
	defer bar.stop()
	var written progress
	out, finish := io.MultiWriter(file, &written), func() error { return nil }
	if compress {
		zipped := gzip.NewWriter(out)
		out, finish = zipped, zipped.Close
	}
	err := db.Backup(cmd.Context(), io.MultiWriter(out, bar))
	if err == nil {
		err = finish()
	}
	r.Keys, r.Bytes = db.Len(), written.done.Load()
	if err != nil {
		return fmt.Errorf("%w\nThe backup stopped after %s", err, byteSize(r.Bytes))
	}
	return nil
}
