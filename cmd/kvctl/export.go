package main

import (
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/records"
	"github.com/scatterkv/scatter/cmd/kvctl/internal/termtext"
	"github.com/scatterkv/scatter/kv"
)

type exportCommand struct {
	write     records.WriteOptions
	encoding  string
	gzip      bool
	skipUnfit bool
	selection selectionFlags
	keysAs    spelling
	span      kv.Span

	written, skipped int64
	notes            []string
}

func newExportCommand() *cobra.Command {
	var c exportCommand
	cmd := storeVerb(&cobra.Command{
		Use:   "export DIR [FILE]",
		Short: "Write all records as a table, a list or a dump",
		Long: `Write one consistent view of the store to standard output, or to FILE, which
appears only once it is complete. Records are sorted if the store has order.

The format follows FILE's name, and is otherwise jsonl, which holds any bytes and
expiry times. A record that the chosen format cannot hold stops the export. In
CSV an apostrophe goes before each cell that a spreadsheet would evaluate; import
takes it off again.`,
		Example: `  kvctl export ./store records.jsonl.gz
  kvctl export ./store --prefix user: --format tsv
  kvctl export ./store --format mdb | mdb_load ./lmdb`,
		RunE: c.run,
	})
	flags := cmd.Flags()
	c.selection.add(cmd)
	addChoiceFlag(cmd, &c.keysAs, "key-as", "spelling of the prefix and the bounds", asText, asHex, asBase64)
	addChoiceFlag(cmd, &c.write.Format, "format", "format", records.Formats()...)
	addChoiceFlag(cmd, &c.encoding, "encoding", "what lines, CSV and TSV may hold", "utf-8", records.Binary)
	flags.BoolVar(&c.gzip, "gzip", false, "compress, as a FILE named .gz is")
	flags.BoolVar(&c.write.Raw, "raw", false, "write CSV cells without the guard against formulas")
	flags.BoolVar(&c.write.DropExpiry, "drop-expiry", false, "leave out expiry times where the format has none")
	flags.BoolVar(&c.skipUnfit, "skip-unfit", false, "leave out, and count, records that the format cannot hold")
	return cmd
}

func (c *exportCommand) run(cmd *cobra.Command, args []string) (err error) {
	if c.span, err = c.selection.span(c.keysAs); err != nil {
		return err
	}
	file := standardStream
	if len(args) > 1 {
		file = args[1]
	}
	if c.write.Format == "" && records.IsUnwritableName(file) {
		return usageErrorf("export cannot write what the name %s promises: end it in .csv (which spreadsheets open), "+
			".tsv or .jsonl, with .gz to compress, or insist with --format", file)
	}
	c.write.Format = cmp.Or(c.write.Format, records.FormatOfName(file), records.JSONL)
	c.write.Binary = c.encoding == records.Binary
	c.gzip = c.gzip || records.IsGzipName(file)

	err = readStore(cmd, args[0], func(db *kv.DB) error {
		switch stdout := cmd.OutOrStdout(); {
		case file != standardStream:
			return writeFile(file, args[0], func(w io.Writer) error { return c.export(cmd, db, w) })
		case c.gzip && isTerminal(stdout):
			return usageErrorf("compressed data does not belong on a terminal: name a FILE, or redirect the output")
		default:
			return c.export(cmd, db, stdout)
		}
	})
	if err != nil {
		return err
	}
	printNotes(cmd, c.notes)
	if records.IsUnwritableName(file) {
		tell(cmd, "note: %s holds %s, whatever its name says", file, c.write.Format)
	} else if c.write.Format == records.JSONL && strings.EqualFold(filepath.Ext(file), ".json") {
		tell(cmd, "note: %s has an object on each line; jq -s makes one array of them", file)
	}
	if c.skipped > 0 {
		tell(cmd, "Left out %s that %s cannot hold.", count(c.skipped, "record"), c.write.Format)
	}
	if file != standardStream {
		tell(cmd, "Exported %s (%s) to %s.", count(c.written, "record"), c.write.Format, file)
	}
	return nil
}

func (c *exportCommand) export(cmd *cobra.Command, db *kv.DB, out io.Writer) error {
	finish := func() error { return nil }
	bar := &progress{}
	if isTerminal(out) {
		escaped := termtext.NewWriter(out)
		out, finish = escaped, escaped.Flush
	} else {
		total := db.Len()
		if !isEverything(c.span) {
			total = unknownTotal
		}
		bar = startProgress(cmd, "exporting", total)
		defer bar.stop()
	}
	if c.gzip {
		zipped := gzip.NewWriter(out)
		out, finish = zipped, zipped.Close
	}
	stats := db.Stats()
	c.write.Records, c.write.Bytes = stats.Keys, stats.LiveBytes
	w, err := records.NewWriter(out, c.write)
	if err != nil {
		return err
	}

	for entry, err := range selected(cmd.Context(), db, c.span, false) {
		if err == nil {
			err = w.Write(records.Record{Key: entry.Key, Value: entry.Value, Expires: entry.Expires})
		}
		switch {
		case err == nil:
			c.written++
		case c.skipUnfit && errors.Is(err, records.ErrUnfit):
			c.skipped++
		default:
			return fmt.Errorf("%w\nThe export is incomplete: it stopped after %d of %d records", err, c.written, stats.Keys)
		}
		bar.done.Add(1)
	}
	if err := w.Close(); err != nil {
		return err
	}
	c.notes = w.Notes()
	return finish()
}
