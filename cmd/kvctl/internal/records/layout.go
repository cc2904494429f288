package records

import (
	"cmp"
	"fmt"
	"slices"
)

const noColumn = -1

// layout is how a table is arranged. Lines count from the start of its sample.
type layout struct {
	delimiter              byte
	headerLine             int64 // 0: there is no header; the rows above it are a title
	doubtLine              int64 // a record that may be a header, or 0
	keyColumn, valueColumn int   // from 0; keys alone and whole rows have noColumn for the value
	width                  int   // cells in the header; 0 without one
}

// findLayout works out a table's layout from a sample, which has no sep= line.
func findLayout(s sample, opts ReadOptions) (layout, error) {
	l := layout{delimiter: s.delimiter}
	at, err := s.findHeader(opts)
	if err != nil {
		return l, err
	}
	if doubt := s.doubtfulRow(at, opts); doubt >= 0 {
		l.doubtLine = s.rows[doubt].line
	}
	header := sampleRow{filled: s.width()}
	if at >= 0 {
		header = s.rows[at]
		l.headerLine, l.width = header.line, len(header.cells)
		header.filled = max(header.filled, min(l.width, 2)) // the second column may lack a name
	}
	if l.keyColumn, l.valueColumn, err = pickColumns(header, opts); err != nil {
		return l, err
	}
	for _, name := range []string{cmp.Or(opts.Key, "key"), cmp.Or(opts.Value, "value")} {
		i := header.column(name)
		if i >= 0 && (i == l.keyColumn || i == l.valueColumn) && slices.Contains(header.cells[i+1:], header.cells[i]) {
			return l, fmt.Errorf("two columns are named %q: rename one, or pick it by number", header.cells[i])
		}
	}
	return l, nil
}

// pickColumns applies --key and --value. A table without a header passes one without cells.
func pickColumns(header sampleRow, opts ReadOptions) (key, value int, err error) {
	find := func(pick, standard string) int {
		if i := header.column(cmp.Or(pick, standard)); i >= 0 {
			return i
		}
		return columnNumber(pick) - 1
	}
	key, value = find(opts.Key, "key"), find(opts.Value, "value")
	switch keysAlone := header.filled == 1 && opts.Value == "" && (header.cells != nil || opts.Key != ""); {
	case opts.Whole || keysAlone:
		return max(key, 0), noColumn, nil
	case header.filled == 2 && opts.Key == "" && (value == 0 || value == 1):
		return 1 - value, value, nil
	case header.filled == 2 && opts.Value == "" && (key == 0 || key == 1):
		return key, 1 - key, nil
	case key >= 0 && value >= 0:
		return key, value, nil
	case !opts.picksColumns():
		return 0, 1, nil
	case header.cells == nil:
		return 0, 0, fmt.Errorf("there are %d columns: name both --key and --value, or store the row with --whole", header.filled)
	}
	return 0, 0, fmt.Errorf("the columns are %q: name both --key and --value, or store the row with --whole", header.cells)
}
