package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/kv"
)

// locateReport traces a key. For an absent one it ends at the bucket.
type locateReport struct {
	Found bool   `json:"found"`
	Code  string `json:"code,omitempty"`
	kv.Placement
}

func addShowCodesFlag(cmd *cobra.Command, show *bool) {
	cmd.Flags().BoolVar(show, "show-codes", false, "show hash codes, which give away the secrets of a keyed function")
}

// formatCode gives text, because readers of JSON round large numbers.
func formatCode(code uint64) string { return fmt.Sprintf("%016x", code) }

func newLocateCommand() *cobra.Command {
	var spell spellingFlags
	var showCodes, asJSON bool
	cmd := storeVerb(&cobra.Command{
		Use:   "locate DIR KEY",
		Short: "Trace a key from its hash to its bucket and its log record",
		Long: `Trace a key from its hash to its bucket, its index page and its log record. For
an absent key, show the bucket that it would go in, with exit status 1. A key
that was written since the index's last merge is in no page yet.`,
		Example: "  kvctl locate ./store greeting",
	})
	spell.addForKeys(cmd)
	addShowCodesFlag(cmd, &showCodes)
	addJSONFlag(cmd, &asJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		key, err := spell.key().decode("key", args[1])
		if err != nil {
			return err
		}
		return readStore(cmd, args[0], func(db *kv.DB) error {
			placement, err := db.Locate(key)
			if err != nil && !errors.Is(err, kv.ErrNotFound) {
				return err
			}
			report := locateReport{Found: err == nil, Placement: placement}
			if showCodes {
				report.Code = formatCode(placement.Code)
			}
			return cmp.Or(keyError(key, err), printReport(cmd, asJSON, report))
		})
	}
	return cmd
}

func (r locateReport) describe(line lineWriter) {
	line("hash\t%s", r.Hash)
	line("code\t%s", cmp.Or(r.Code, "hidden (--show-codes)"))
	line("bucket\t%d of %d", r.Bucket, r.Buckets)
	if !r.Found {
		return
	}
	if r.Page < 0 {
		line("page\tnone; written since the last merge")
	} else {
		page := fmt.Sprint(r.Page)
		if r.Depth > 0 {
			page += fmt.Sprintf(" (the bucket's overflow page %d)", r.Depth)
		}
		line("page\t%s", page)
		line("slot\t%d", r.Slot)
	}
	line("record\t%s, offset %d, %s", r.File, r.Offset, count(r.Size, "byte"))
}
