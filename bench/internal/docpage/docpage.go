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

// Part returns the named part of the page at path, or "" if it has none.
func Part(path, name string) (string, error) {
	page, err := os.ReadFile(path)
	begin, end := markers(name)
	_, rest, _ := strings.Cut(string(page), begin)
	text, _, _ := strings.Cut(rest, end)
	return strings.TrimSpace(text), err
}

// Ensure adds an empty part at the end of the page at path, unless it has one
// of that name.
func Ensure(path, name string) error {
	page, err := os.ReadFile(path)
	begin, end := markers(name)
	if err != nil || strings.Contains(string(page), begin) {
		return err
	}
	return os.WriteFile(path, fmt.Appendf(page, "\n%s\n%s\n", begin, end), 0o644)
}

// Table is a Markdown table. Its first row is the header.
type Table [][]string

// Add appends a row.
func (t *Table) Add(cells ...string) { *t = append(*t, cells) }

// String pads the cells, so that the table also reads well on a terminal.
func (t Table) String() string {
	widths := make([]int, len(t[0]))
	rule := make([]string, len(widths))
	for column := range widths {
		for _, row := range t {
			widths[column] = max(widths[column], len([]rune(row[column])), 3)
		}
		rule[column] = strings.Repeat("-", widths[column])
	}
	var text strings.Builder
	for _, row := range append(Table{t[0], rule}, t[1:]...) {
		for column, cell := range row {
			fmt.Fprintf(&text, "| %-*s ", widths[column], cell)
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
