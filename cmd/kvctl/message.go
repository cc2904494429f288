package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/termtext"
)

// tell writes a line for the user, apart from the data.
func tell(cmd *cobra.Command, format string, args ...any) {
	fmt.Fprintln(cmd.ErrOrStderr(), termtext.Text(fmt.Sprintf(format, args...)))
}

func printNotes(cmd *cobra.Command, notes []string) {
	for _, note := range notes {
		tell(cmd, "note: %s", note)
	}
}

// count returns "1 key" or "2 keys".
func count(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

func byteSize(n int64) string {
	if n < 1024 {
		return count(n, "byte")
	}
	size, prefixes := float64(n)/1024, "KMGTPE"
	for size >= 1024 {
		size, prefixes = size/1024, prefixes[1:]
	}
	return fmt.Sprintf("%.1f %ciB", size, prefixes[0])
}
