package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/scratch"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/kv"
)

type deleteCommand struct {
	spell     spellingFlags
	selection selectionFlags
	asJSON    bool

	report deleteReport
	absent [][]byte
}

type deleteReport struct {
	Deleted int64 `json:"deleted"` // in a dry run, the keys that would be
	DryRun  bool  `json:"dry_run"`
}

func newDeleteCommand() *cobra.Command {
	var c deleteCommand
	cmd := storeVerb(&cobra.Command{
		Use:   "delete DIR [KEY]...",
		Short: "Remove a key, several, or all with a prefix or in a range",
		Long: `Remove keys durably, all in one commit. An absent key gives exit status 1, and
the others are removed all the same.

With --prefix, --from or --to, remove the keys that scan would list, up to 100,000
in a commit, and say how many there were. A store without order is walked whole
to find them.`,
		Example: `  kvctl delete ./store greeting
  kvctl delete ./store apple pear
  kvctl delete ./store --prefix session:
  kvctl delete ./store --from log:2029 --to log:2030 --dry-run`,
		RunE: c.run,
	})
	c.spell.addForKeys(cmd)
	c.selection.add(cmd)
	addJSONFlag(cmd, &c.asJSON)
	cmd.Flags().BoolVar(&c.report.DryRun, "dry-run", false, "count the keys and leave the store alone")
	return cmd
}

func (c *deleteCommand) run(cmd *cobra.Command, args []string) error {
	keys, keysErr := c.spell.key().decodeKeys(args[1:])
	span, spanErr := c.selection.span(c.spell.key())
	bySpan, flagErr := c.selectsSpan(cmd)
	switch err := cmp.Or(keysErr, spanErr, flagErr); {
	case err != nil:
		return err
	case !bySpan && len(keys) == 0:
		return usageErrorf("KEY is missing: the form is kvctl delete DIR KEY..., or kvctl delete DIR --prefix P")
	case bySpan && len(keys) > 0:
		return usageErrorf("give either keys, or --prefix, --from and --to")
	}
	open := changeStore
	if c.report.DryRun {
		open = readStore
	}
	err := open(cmd, args[0], func(db *kv.DB) error {
		switch {
		case !bySpan:
			return c.deleteKeys(db, keys)
		case c.report.DryRun:
			return c.countSpan(cmd.Context(), db, span)
		}
		if err := c.deleteSpan(cmd, db, span); err != nil {
			return fmt.Errorf("%w\nIt stopped after removing %s", err, count(c.report.Deleted, "key"))
		}
		return nil
	})
	if err == nil && (bySpan || c.asJSON || c.report.DryRun) {
		err = printReport(cmd, c.asJSON, c.report)
	}
	return cmp.Or(err, absentKeys(c.absent))
}

// selectsSpan reports whether a prefix or a bound was given. An empty one, as from a variable
// that is not set, is refused.
func (c *deleteCommand) selectsSpan(cmd *cobra.Command) (given bool, err error) {
	for _, name := range []string{"prefix", "from", "to"} {
		flag := cmd.Flag(name)
		if key, err := c.spell.key().decode(name, flag.Value.String()); flag.Changed && err == nil && len(key) == 0 {
			return false, usageErrorf("--%s is empty, and would select every key", name)
		}
		given = given || flag.Changed
	}
	return given, nil
}

func (c *deleteCommand) countSpan(ctx context.Context, db *kv.DB, span kv.Span) error {
	for _, err := range selected(ctx, db, span, true) {
		if err != nil {
			return err
		}
		c.report.Deleted++
	}
	return nil
}

func (c *deleteCommand) deleteKeys(db *kv.DB, keys [][]byte) error {
	var batch kv.Batch
	taken := map[string]bool{}
	for _, key := range keys {
		// A key whose value is damaged is worth deleting.
		switch found, err := db.Has(key); {
		case err == nil && !found:
			c.absent = append(c.absent, key)
		case err != nil && !errors.Is(err, kv.ErrCorrupt):
			return err
		case !taken[string(key)]:
			taken[string(key)] = true
			batch.Delete(key)
		}
	}
	return c.apply(db, &batch)
}

// deleteSpan lists the keys first and removes them afterwards, because an open iterator
// keeps in memory every key that is removed meanwhile. Without scratch space for the whole
// list, as on a full disk, it takes several rounds.
func (c *deleteCommand) deleteSpan(cmd *cobra.Command, db *kv.DB, span kv.Span) error {
	defer startProgress(cmd, "deleting", unknownTotal).stop()
	for keysPerCommit := 100_000; ; {
		var keys scratch.KeyList
		complete, err := listKeys(cmd.Context(), db, span, &keys)
		if err == nil {
			err = c.deleteListed(cmd.Context(), db, &keys, keysPerCommit)
		}
		keys.Discard()
		switch {
		case vfs.IsFull(err) && keysPerCommit > 1: // the store may have room for smaller commits
			keysPerCommit /= 10
		case err != nil || complete:
			return err
		}
	}
}

// listKeys adds the keys of a span to the list, and reports whether it had room for all.
func listKeys(ctx context.Context, db *kv.DB, span kv.Span, keys *scratch.KeyList) (complete bool, err error) {
	for entry, err := range selected(ctx, db, span, true) {
		if err != nil || !keys.Add(entry.Key) {
			return false, err
		}
	}
	return true, nil
}

func (c *deleteCommand) deleteListed(ctx context.Context, db *kv.DB, keys *scratch.KeyList, keysPerCommit int) error {
	const bytesPerCommit = 16 << 20
	var batch kv.Batch
	err := keys.Each(func(key []byte) error {
		batch.Delete(key)
		if err := ctx.Err(); err != nil || batch.Len() < keysPerCommit && batch.Size() < bytesPerCommit {
			return err
		}
		return c.apply(db, &batch)
	})
	if err != nil {
		return err
	}
	return c.apply(db, &batch)
}

func (c *deleteCommand) apply(db *kv.DB, batch *kv.Batch) error {
	defer batch.Reset()
	if !c.report.DryRun {
		if err := db.Apply(batch); err != nil {
			return err
		}
	}
	c.report.Deleted += int64(batch.Len())
	return nil
}

func (r deleteReport) describe(line lineWriter) {
	if r.DryRun {
		line("Would delete %s.", count(r.Deleted, "key"))
	} else {
		line("Deleted %s.", count(r.Deleted, "key"))
	}
}
