package main

import (
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/records"
	"github.com/scatterkv/scatter/kv"
)

// backupReport sums up a backup or a restore.
type backupReport struct {
	Keys  int64 `json:"keys"`
	Bytes int64 `json:"bytes"` // the size of the backup
	// Version is where the backup ends, if the store keeps changes.
	Version kv.Version `json:"version,omitzero"`
}

func newBackupCommand() *cobra.Command {
	var asJSON bool
	var earlier string
	cmd := storeVerb(&cobra.Command{
		Use:   "backup DIR FILE",
		Short: "Copy a store, even one in use, into one file",
		Long: `Copy one consistent view of a store into FILE, or with - to standard output.

FILE appears, or replaces an older one, only once it is complete and synced. One
named .gz is compressed. "kvctl check FILE" verifies it.

With --since, FILE is an increment: only the keys that have changed since the
earlier backup or increment. The store must have kept its changes since then
(see kvctl keep-changes). Restore takes the full backup and each increment.`,
		Example: `  kvctl backup ./store monday.backup
  kvctl backup ./store monday.backup.gz
  kvctl backup ./store tuesday.backup --since monday.backup
  kvctl backup ./store - | zstd > monday.backup.zst`,
	})
	addJSONFlag(cmd, &asJSON)
	cmd.Flags().StringVar(&earlier, "since", "", "write only what has changed since the backup in this `file`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		dir, file := args[0], args[1]
		if file == standardStream && (asJSON || isTerminal(cmd.OutOrStdout())) {
			return usageErrorf("a backup is binary data: it needs a FILE, or a pipe that it has to itself")
		}
		source := fullBackup
		if cmd.Flags().Changed("since") {
			var err error
			if source, err = incrementSince(cmd, earlier, file); err != nil {
				return err
			}
		}
		var report backupReport
		err := readStore(cmd, dir, func(db *kv.DB) error {
			write := func(w io.Writer) error { return report.backUp(cmd, db, source, w, records.IsGzipName(file)) }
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
		case earlier != "":
			tell(cmd, "Backed up the changes since %s to %s (%s).", earlier, file, byteSize(report.Bytes))
			return nil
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

// backupSource writes a part of a chain.
type backupSource func(s *kv.Snapshot, ctx context.Context, w io.Writer) error

var fullBackup backupSource = (*kv.Snapshot).Backup

// incrementSince is the source of the part that follows an earlier one, and is to go into a file.
func incrementSince(cmd *cobra.Command, earlier, file string) (backupSource, error) {
	old, oldErr := os.Stat(earlier)
	if existing, err := os.Stat(file); err == nil && oldErr == nil && os.SameFile(old, existing) {
		return nil, usageErrorf("the increment would replace %s, which a restore needs", earlier)
	}
	after, err := versionOfBackup(cmd, earlier)
	return func(s *kv.Snapshot, ctx context.Context, w io.Writer) error {
		err := s.BackupSince(ctx, w, after)
		if errors.Is(err, kv.ErrChangesGone) {
			return fmt.Errorf("no increment can follow %s, so make a full backup: %w", earlier, err)
		}
		return err
	}, err
}

func (r *backupReport) backUp(cmd *cobra.Command, db *kv.DB, source backupSource, file io.Writer, compress bool) error {
	snapshot, err := db.Snapshot()
	if err != nil {
		return err
	}
	defer snapshot.Close()
	bar := startProgress(cmd, "backing up", db.Stats().LiveBytes)
	defer bar.stop()
	var written progress
	out, finish := io.MultiWriter(file, &written), func() error { return nil }
	if compress {
		zipped := gzip.NewWriter(out)
		out, finish = zipped, zipped.Close
	}
	err = source(snapshot, cmd.Context(), io.MultiWriter(out, bar))
	if err == nil {
		err = finish()
	}
	r.Keys, r.Bytes, r.Version = db.Len(), written.done.Load(), lastingVersion(db)
	if err != nil {
		return fmt.Errorf("%w\nThe backup stopped after %s", err, byteSize(r.Bytes))
	}
	return nil
}
