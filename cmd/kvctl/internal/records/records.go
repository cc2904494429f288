// Package records reads and writes keys and values in the text and dump formats
// that people migrate with.
//
// Both directions stream. Whatever a Writer accepts, Read gives back unchanged;
// a record that a format cannot hold is an error. Whatever Read leaves out or
// has to assume, it reports in a note.
package records

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Record is one key with its value.
type Record struct {
	Key, Value []byte
	Expires    time.Time // zero: never

	null bool // a parser found null for the value
}

// Format names a file format.
type Format string

// The formats.
const (
	Lines Format = "lines" // one key on each line, no values
	CSV   Format = "csv"
	TSV   Format = "tsv"
	JSONL Format = "jsonl"
	MDB   Format = "mdb"  // mdb_dump and mdb_load
	DB    Format = "db"   // db_dump and db_load
	GDBM  Format = "gdbm" // gdbm_dump and gdbm_load
	CDB   Format = "cdb"  // cdb -d and cdb -c

	JSON       Format = "json"       // an array of records, or an object whose members are the records
	Env        Format = "env"        // NAME=value, as in a .env file
	Properties Format = "properties" // java.util.Properties
)

// Formats lists the formats that are both read and written.
func Formats() []Format { return []Format{Lines, CSV, TSV, JSONL, MDB, DB, GDBM, CDB} }

// ReadFormats lists every format.
func ReadFormats() []Format { return append(Formats(), JSON, Env, Properties) }

func (f Format) isTable() bool    { return f == CSV || f == TSV }
func (f Format) isJSON() bool     { return f == JSON || f == JSONL }
func (f Format) isSettings() bool { return f == Env || f == Properties }

// The store's limits.
const (
	MaxKeySize   = 1<<16 - 1
	MaxValueSize = 1 << 30
)

// Limits on the shape of the input.
const (
	maxCells = 1 << 20 // in a row
	maxDepth = 10_000  // of nested JSON, as in encoding/json
)

var (
	// ErrIncomplete marks input that ends before its format allows.
	ErrIncomplete = errors.New("the input is incomplete")
	// ErrTooLarge marks a key, value, line, row or depth past its limit.
	ErrTooLarge = errors.New("too large")
)

func incomplete(how string) error { return fmt.Errorf("%w: %s", ErrIncomplete, how) }

// LineError is a fault in the input.
type LineError struct {
	Line int64 // from 1; for a record of several lines, its first
	Err  error
}

func (e *LineError) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }
func (e *LineError) Unwrap() error { return e.Err }

// notes tallies remarks, so that one which applies to every record is made once.
type notes []note

type note struct {
	text      string
	count     int64
	firstLine int64 // 0: the note is not about a line
}

func (n *notes) add(line int64, text string) {
	i := slices.IndexFunc(*n, func(e note) bool { return e.text == text })
	if i < 0 {
		i, *n = len(*n), append(*n, note{text: text, firstLine: line})
	}
	(*n)[i].count++
}

func (n notes) texts() []string {
	texts := []string{}
	for _, e := range n {
		var b strings.Builder
		if e.firstLine > 0 {
			fmt.Fprintf(&b, "line %d", e.firstLine)
			if e.count > 1 {
				fmt.Fprintf(&b, " and %d more", e.count-1)
			}
			b.WriteString(": ")
		} else if e.count > 1 {
			fmt.Fprintf(&b, "%d times: ", e.count)
		}
		texts = append(texts, b.String()+e.text)
	}
	return texts
}

// excerpt quotes the start of users' bytes for a message.
func excerpt(b []byte) string {
	const limit = 60
	if len(b) > limit {
		return fmt.Sprintf("%q...", b[:limit])
	}
	return fmt.Sprintf("%q", b)
}
