// Package docpage rewrites the generated parts of a Markdown page.
//
// A part lies between the lines <!-- begin NAME --> and <!-- end NAME -->.
package docpage

import (
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
)

// Rewrite replaces the named parts of the page at path. If one is missing, the
// page is left as it was.
func Rewrite(path string, parts map[string]string) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	page := string(data)
	for name, text := range parts {
		begin, end := markers(name)
		before, rest, _ := strings.Cut(page, begin)
		_, after, found := strings.Cut(rest, end)
		if !found {
			return fmt.Errorf("%s lacks %s followed by %s", path, begin, end)
		}
		page = before + begin + "\n\n" + strings.TrimSpace(text) + "\n\n" + end + after
	}
	return os.WriteFile(path, []byte(page), 0o644)
}

func markers(name string) (begin, end string) {
	return "<!-- begin " + name + " -->", "<!-- end " + name + " -->"
}

// Table is a Markdown table. Its first row is the header.
type Table [][]string

// Add appends a row.
func (t *Table) Add(cells ...string) { *t = append(*t, cells) }

// String pads the cells, so that the table also reads well on a terminal.
func (t Table) String() string { return t.format(len(t[0])) }

// Figures is String with every column but the first aligned to the right.
func (t Table) Figures() string { return t.format(1) }

func (t Table) format(firstRight int) string {
	const widestPadded = 60
	widths := make([]int, len(t[0]))
	rule := make([]string, len(widths))
	for column := range widths {
		for _, row := range t {
			widths[column] = max(widths[column], min(len([]rune(row[column])), widestPadded), 3)
		}
		if rule[column] = strings.Repeat("-", widths[column]); column >= firstRight {
			rule[column] = rule[column][1:] + ":"
		}
	}
	var text strings.Builder
	for _, row := range append(Table{t[0], rule}, t[1:]...) {
		for column, cell := range row {
			if column >= firstRight {
				fmt.Fprintf(&text, "| %*s ", widths[column], cell)
			} else {
				fmt.Fprintf(&text, "| %-*s ", widths[column], cell)
			}
		}
		text.WriteString("|\n")
	}
	return text.String()
}

// Count writes a count with commas between its thousands.
func Count(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", Count(n/1000), n%1000)
}

// Rounded writes a positive number to that many significant digits, but keeps
// every digit before the point.
func Rounded(v float64, digits int) string {
	if v <= 0 {
		return "0"
	}
	// Rounding can carry into a new digit, so the exponent is taken after it.
	_, exponent, _ := strings.Cut(strconv.FormatFloat(v, 'e', digits-1, 64), "e")
	magnitude, _ := strconv.Atoi(exponent)
	places := digits - 1 - magnitude
	if places <= 0 {
		return Count(int(math.Round(v)))
	}
	return strconv.FormatFloat(v, 'f', places, 64)
}
