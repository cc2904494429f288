package main

import (
	"maps"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/inspect"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// pageReport is one page of the index file.
type pageReport struct {
	Page         int64        `json:"page"`
	Role         inspect.Role `json:"role"`
	Bucket       *uint64      `json:"bucket,omitempty"`   // of a primary page
	Overflow     *uint64      `json:"overflow,omitempty"` // the number of an overflow page
	NextOverflow *uint64      `json:"next_overflow,omitempty"`
	OldTable     bool         `json:"old_table"`
	Damage       string       `json:"damage,omitempty"`
	Slots        []slotReport `json:"slots"`
}

type slotReport struct {
	Slot     int    `json:"slot"`
	Position uint64 `json:"position"`
	Code     string `json:"code,omitempty"`
}

func newPageCommand() *cobra.Command {
	var showCodes, asJSON bool
	cmd := storeVerb(&cobra.Command{
		Use:   "page DIR NUMBER",
		Short: "Decode one page of the index, also of a damaged store",
		Long: `Decode one page of the hash table, also of a store that does not open. Pages are
numbered from 0, and locate names the page of a key. Each slot gives a position
in the log, for log --from. A page is as the index's last merge wrote it, without
the changes since; compact merges them.`,
		Example: "  kvctl page ./store 0",
	})
	addShowCodesFlag(cmd, &showCodes)
	addJSONFlag(cmd, &asJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		number, err := strconv.ParseUint(args[1], 10, 63)
		if err != nil {
			return usageErrorf("%q is not a page number", args[1])
		}
		page, err := inspect.ReadPage(args[0], int64(number))
		if err != nil {
			return explainOpen(args[0], err)
		}
		err = printReport(cmd, asJSON, newPageReport(int64(number), page, showCodes))
		if page.Damage != nil {
			return page.Damage
		}
		return err
	}
	return cmd
}

func newPageReport(number int64, page *inspect.Page, showCodes bool) pageReport {
	r := pageReport{Page: number, Role: page.Role, OldTable: page.OldTable, Slots: []slotReport{}}
	switch page.Role {
	case inspect.Primary:
		r.Bucket = &page.Number
	case inspect.Overflow:
		r.Overflow = &page.Number
	}
	if page.HasNext {
		r.NextOverflow = &page.Next
	}
	if page.Damage != nil {
		r.Damage = page.Damage.Reason
	}
	for _, i := range slices.Sorted(maps.Keys(page.Slots)) {
		slot := slotReport{Slot: i, Position: page.Slots[i].Location}
		if showCodes {
			slot.Code = formatCode(page.Slots[i].Code)
		}
		r.Slots = append(r.Slots, slot)
	}
	return r
}

func (r pageReport) describe(line lineWriter) {
	switch {
	case r.Bucket != nil:
		line("page %d\tbucket %d", r.Page, *r.Bucket)
	case r.Overflow != nil:
		line("page %d\toverflow page %d", r.Page, *r.Overflow)
	default:
		line("page %d\t%s", r.Page, r.Role)
	}
	if r.OldTable {
		line("table\tthe old one of a rehash")
	}
	if r.NextOverflow != nil {
		line("followed by\toverflow page %d", *r.NextOverflow)
	}
	if r.Damage != "" {
		line("damage\t%s", r.Damage)
	}
	if r.Role == inspect.Order {
		return
	}
	line("slots in use\t%d of %d", len(r.Slots), hash.SlotsPerPage)
	for i, slot := range r.Slots {
		if i == 0 && slot.Code != "" {
			line("\nslot\tposition\tcode")
		} else if i == 0 {
			line("\nslot\tposition\t")
		}
		line("%d\t%d\t%s", slot.Slot, slot.Position, slot.Code)
	}
}
