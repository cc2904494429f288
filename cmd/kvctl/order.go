package main

import (
	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/kv"
)

// orderReport describes the store after the change.
type orderReport struct {
	Ordered    bool  `json:"ordered"`
	Keys       int64 `json:"keys"`
	OrderBytes int64 `json:"order_bytes"`
}

func newOrderCommand() *cobra.Command {
	var asJSON bool
	cmd := storeVerb(&cobra.Command{
		Use:   "order DIR on|off",
		Short: "Keep the keys in order, or stop doing so",
		Long: `Build a second index that keeps the keys in order, or drop it. The store remembers
the choice. With order, scan and export are sorted and find a prefix without
walking the whole store.`,
		Example: `  kvctl order ./store on
  kvctl order ./store off`,
	})
	addJSONFlag(cmd, &asJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		on, err := parseSwitch(args[1])
		if err != nil {
			return err
		}
		options := kv.Options{MustExist: true, Ordered: on, DropOrder: !on}
		var report orderReport
		err = withStore(cmd, args[0], options, func(db *kv.DB) error {
			s := db.Stats()
			report = orderReport{s.Ordered, s.Keys, s.OrderBytes}
			return nil
		})
		if err != nil {
			return err
		}
		return printReport(cmd, asJSON, report)
	}
	return cmd
}

func (r orderReport) describe(line lineWriter) {
	if r.Ordered {
		line("Order is on: %s, in an index of %s.", count(r.Keys, "key"), byteSize(r.OrderBytes))
	} else {
		line("Order is off.")
	}
}
