package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/termtext"
)

// addJSONFlag gives a verb its --json flag.
func addJSONFlag(cmd *cobra.Command, asJSON *bool) {
	cmd.Flags().BoolVar(asJSON, "json", false, "print the report as JSON")
}

// printJSON writes a report. Its type is a named struct that surface_test.go
// lists, because the fields are kept for ever.
func printJSON(w io.Writer, report any) error {
	encoded, err := encodeJSON(report, reportIndent)
	if err == nil {
		_, err = w.Write(encoded)
	}
	return err
}

// The indentation of a report, and of one in a series.
const (
	reportIndent = "  "
	oneLine      = ""
)

func encodeJSON(report any, indent string) ([]byte, error) {
	var buf bytes.Buffer
	enc := json.NewEncoder(&buf)
	enc.SetEscapeHTML(false)
	enc.SetIndent("", indent)
	err := enc.Encode(report)
	return termtext.JSON(buf.Bytes()), err
}

// lineWriter adds a line to a report. Tabs separate columns.
type lineWriter func(format string, args ...any)

// describer is a report that has a form for people too.
type describer interface{ describe(lineWriter) }

func printReport(cmd *cobra.Command, asJSON bool, report describer) error {
	if asJSON {
		return printJSON(cmd.OutOrStdout(), report)
	}
	var text strings.Builder
	columns := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	report.describe(func(format string, args ...any) {
		fmt.Fprintln(columns, termtext.Text(fmt.Sprintf(format, args...)))
	})
	columns.Flush()
	_, err := io.WriteString(cmd.OutOrStdout(), text.String())
	return err
}

// isTerminal is a variable so that tests can stand in for a terminal.
var isTerminal = func(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}
