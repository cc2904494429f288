package main

import (
	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/kv"
)

// compressReport describes the store after the change.
type compressReport struct {
	Compress bool  `json:"compress"`
	Keys     int64 `json:"keys"`
}

func newCompressCommand() *cobra.Command {
	var asJSON bool
	cmd := storeVerb(&cobra.Command{
		Use:   "compress DIR on|off",
		Short: "Compress the values that are written, or stop doing so",
		Long: `Choose whether values are stored compressed. The store remembers the choice, and
every verb still shows plain values. Those that are already there stay as they
are until kvctl compact.`,
		Example: `  kvctl compress ./store on
  kvctl compress ./store off`,
	})
	addJSONFlag(cmd, &asJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		on, err := parseSwitch(args[1])
		if err != nil {
			return err
		}
		var report compressReport
		err = withStore(cmd, args[0], kv.Options{MustExist: true, Compress: on, DropCompression: !on}, func(db *kv.DB) error {
			s := db.Stats()
			report = compressReport{s.Compress, s.Keys}
			return nil
		})
		if err != nil {
			return err
		}
		return printReport(cmd, asJSON, report)
	}
	return cmd
}

func (r compressReport) describe(line lineWriter) {
	if r.Compress {
		line("Compression is on.")
	} else {
		line("Compression is off.")
	}
	if r.Keys > 0 {
		line("To convert the values that are there, run kvctl compact.")
	}
}
