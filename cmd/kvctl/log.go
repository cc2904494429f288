package main

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/inspect"
	"github.com/scatterkv/scatter/cmd/kvctl/internal/termtext"
	"github.com/scatterkv/scatter/internal/disk/wal"
)

// logEntry is a record of the log, or a stretch in which none can be read.
type logEntry struct {
	Position uint64 `json:"position"`
	File     string `json:"file"`
	Offset   int64  `json:"offset"`
	Size     int64  `json:"size"`
	Kind     string `json:"kind"` // put, delete or unreadable
	recordReport
	EndsCommit bool   `json:"ends_commit"`
	Unsynced   bool   `json:"unsynced"` // a crash is enough to explain damage here
	Damage     string `json:"damage,omitempty"`
}

type logCommand struct {
	spell      spellingFlags
	key        string
	from       uint64
	limit      uint64
	damageOnly bool
	asJSON     bool
}

var errLimitReached = errors.New("limit reached")

func newLogCommand() *cobra.Command {
	var c logCommand
	cmd := storeVerb(&cobra.Command{
		Use:   "log DIR",
		Short: "Decode the log, also of a damaged store",
		Long: `Decode the log, oldest record first, also of a store that does not open.

It lists overwritten and deleted records too, until they are compacted away. A +
marks a record whose commit goes on in the next. Long keys and values are cut
short, except with --json (an object on each line). Damage among the lines listed
gives exit status 3; the torn end left by a crash does not.`,
		Example: `  kvctl log ./store --limit 20
  kvctl log ./store --key greeting
  kvctl log ./store --damage-only`,
		RunE: c.run,
	})
	c.spell.addForKeysAndValues(cmd)
	cmd.Flags().StringVar(&c.key, "key", "", "list only the history of this key, and unreadable stretches")
	cmd.Flags().Uint64Var(&c.from, "from", 0, "start at this `position`")
	cmd.Flags().Uint64Var(&c.limit, "limit", 0, "stop after this many lines (0: no limit)")
	cmd.Flags().BoolVar(&c.damageOnly, "damage-only", false, "leave out intact records")
	addJSONFlag(cmd, &c.asJSON)
	return cmd
}

func (c *logCommand) run(cmd *cobra.Command, args []string) error {
	key, err := c.spell.key().decode("key", c.key)
	if err != nil {
		return err
	}
	byKey := cmd.Flags().Changed("key")
	survey, err := inspect.Log(args[0])
	if err != nil {
		return explainOpen(args[0], err)
	}
	defer survey.Close()

	out := bufio.NewWriter(cmd.OutOrStdout())
	firstDamage := survey.ManifestDamage
	var listed uint64
	err = survey.Walk(func(f wal.Finding) error {
		if err := cmd.Context().Err(); err != nil {
			return fmt.Errorf("%w at position %d", err, f.From)
		}
		if uint64(f.From) < c.from && uint64(f.To) <= c.from || c.damageOnly && f.Damage == nil ||
			byKey && f.Record != nil && !bytes.Equal(f.Record.Key, key) {
			return nil
		}
		if !f.Unsynced {
			firstDamage = cmp.Or(firstDamage, f.Damage)
		}
		if err := c.print(out, f, listed == 0); err != nil {
			return err
		}
		if listed++; listed == c.limit {
			return errLimitReached
		}
		return nil
	})
	if errors.Is(err, errLimitReached) {
		err = nil
	}
	if err = cmp.Or(err, out.Flush()); firstDamage != nil && (err == nil || isClosedPipe(err)) {
		return firstDamage
	}
	return err
}

func newLogEntry(f wal.Finding) logEntry {
	e := logEntry{
		Position: uint64(f.From), File: f.File, Offset: f.Offset, Size: int64(f.To - f.From),
		Kind: "unreadable", Unsynced: f.Unsynced,
	}
	if f.Damage != nil {
		e.Damage = f.Damage.Reason
	}
	if r := f.Record; r != nil {
		e.Kind, e.EndsCommit = "put", r.Last
		if r.Kind == wal.Delete {
			e.Kind = "delete"
		}
		if r.Expires != 0 {
			e.setExpiry(time.Unix(0, r.Expires))
		}
	}
	return e
}

func (c *logCommand) print(out *bufio.Writer, f wal.Finding, first bool) error {
	e := newLogEntry(f)
	hasValue := e.Kind == "put" && f.Damage == nil
	if c.asJSON {
		if f.Record != nil {
			e.setKey(f.Record.Key)
		}
		if hasValue {
			e.setValue(f.Record.Value)
		}
		return printRecordJSON(out, e, oneLine)
	}

	if first {
		fmt.Fprintf(out, "%12s %8s  %-8s %s\n", "position", "bytes", "kind", "key = value")
	}
	if f.Record != nil && !e.EndsCommit {
		e.Kind += " +"
	}
	fmt.Fprintf(out, "%12d %8d  %-8s", e.Position, e.Size, e.Kind)
	if f.Record != nil {
		fmt.Fprintf(out, " %s", abbreviate(f.Record.Key, c.spell.key()))
	}
	if hasValue {
		fmt.Fprintf(out, " = %s", abbreviate(f.Record.Value, c.spell.value()))
	}
	if e.Expires != nil {
		fmt.Fprintf(out, "  [expires %s]", e.Expires.Format(time.RFC3339))
	}
	if f.Damage != nil && f.Unsynced {
		fmt.Fprintf(out, "  [torn, never synced: %s, offset %d]", e.File, e.Offset)
	} else if f.Damage != nil {
		fmt.Fprintf(out, "  [DAMAGE in %s, offset %d: %s]", e.File, e.Offset, e.Damage)
	}
	return out.WriteByte('\n') // reports earlier failures too
}

func abbreviate(b []byte, s spelling) string {
	const limit = 48
	return termtext.Abbreviate(s.appendEncoded(nil, b[:min(len(b), limit+1)]), limit)
}
