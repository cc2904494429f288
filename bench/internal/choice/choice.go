// Package choice lets a flag narrow a run to some of the known names.
package choice

import (
	"flag"
	"fmt"
	"slices"
	"strings"
)

// Flag defines a flag that takes some of the known names, separated by commas.
func Flag[T ~string](flags *flag.FlagSet, list *[]T, name, byDefault string, known []T) {
	choices := strings.Trim(fmt.Sprint(known), "[]")
	flags.Func(name, fmt.Sprintf("comma-separated `list` from: %s (default %s)", choices, byDefault), func(value string) error {
		for item := range strings.SplitSeq(value, ",") {
			if !slices.Contains(known, T(item)) {
				return fmt.Errorf("%q is not one of: %s", item, choices)
			}
			*list = append(*list, T(item))
		}
		return nil
	})
}

// Has reports whether the item was chosen. An empty choice is of everything.
func Has[T comparable](choice []T, item T) bool {
	return len(choice) == 0 || slices.Contains(choice, item)
}
