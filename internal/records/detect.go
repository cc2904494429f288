package records

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const gzipMagic = "\x1f\x8b"

var (
	cdbStart  = regexp.MustCompile(`^\+\d+,\d+:`)
	dumpStart = regexp.MustCompile(`^\s*VERSION=\d+[\r\n]`)
	lmdbField = regexp.MustCompile(`[\r\n](mapsize|maxreaders)=`)
	gdbmStart = regexp.MustCompile(`^\s*(# GDBM dump|#:version=)`)
	jsonStart = regexp.MustCompile(`^\s*(\[\s*)?\{\s*"`)
)

func (f Format) isTable() bool { return f == CSV || f == TSV }

// IsGzipName reports whether a file's name promises compression.
func IsGzipName(name string) bool { return strings.EqualFold(filepath.Ext(name), ".gz") }

// FormatOfName returns the format that a file's name suggests, or "".
func FormatOfName(name string) Format {
	name = strings.TrimSuffix(strings.ToLower(name), ".gz")
	switch ext := Format(strings.TrimPrefix(filepath.Ext(name), ".")); {
	case slices.Contains(Formats(), ext):
		return ext
	case ext == "tab":
		return TSV
	case ext == "ndjson", ext == "json":
		return JSONL
	}
	return ""
}

// detectFormat goes by a dump's signature, then the name, then the look of the text.
func detectFormat(head []byte, opts ReadOptions) Format {
	switch named := FormatOfName(opts.Name); {
	case dumpStart.Match(head) && lmdbField.Match(head):
		return MDB
	case dumpStart.Match(head):
		return DB
	case gdbmStart.Match(head):
		return GDBM
	case named != "":
		return named
	case jsonStart.Match(head):
		return JSONL
	}
	if opts.Delimiter == 0 {
		opts.Delimiter, _ = sepLine(head)
	}
	if opts.Delimiter == 0 {
		opts.Delimiter = likelyDelimiter(head, opts)
	}
	switch opts.Delimiter {
	case 0:
		return Lines
	case '\t':
		return TSV
	}
	return CSV
}

// likelyDelimiter returns 0 for text that is no table. Commas are common in
// keys, so it takes most rows to have one; a single tab is enough.
func likelyDelimiter(head []byte, opts ReadOptions) byte {
	for _, delimiter := range delimiters(TSV) {
		if newSample(head, delimiter, opts).header >= 0 {
			return delimiter
		}
	}
	if bytes.IndexByte(head, '\t') >= 0 {
		return '\t'
	}
	for _, delimiter := range delimiters(CSV) {
		if s := newSample(head, delimiter, opts); 2*s.splitRows() > len(s.rows) {
			return delimiter
		}
	}
	return 0
}

// binaryFiles are what people pass by mistake for a dump or a table.
var binaryFiles = []struct {
	offset       int
	magic        string
	what, remedy string
}{
	{16, "\xde\xc0\xef\xbe", "an LMDB database", "import the output of mdb_dump"},
	{12, "\x61\x15\x06\x00", "a Berkeley DB database", "import the output of db_dump"},
	{12, "\x62\x31\x05\x00", "a Berkeley DB database", "import the output of db_dump"},
	{1, "\x9a\x57\x13", "a GDBM database", "import the output of gdbm_dump"},
	{0, "!\r\n! GDBM FLAT FILE", "a binary GDBM dump", "dump again with gdbm_dump --format=ascii"},
	{0, "PK\x03\x04", "a workbook or zip archive", "save the sheet as CSV"},
	{0, "\xd0\xcf\x11\xe0", "a workbook", "save the sheet as CSV"},
}

func refuseBinaryFile(head []byte, claimed Format) error {
	if claimed == CDB && cdbStart.Match(head) || bytes.IndexByte(head, 0) < 0 {
		return nil
	}
	for _, file := range binaryFiles {
		if len(head) > file.offset && bytes.HasPrefix(head[file.offset:], []byte(file.magic)) {
			return fmt.Errorf("this is %s: %s", file.what, file.remedy)
		}
	}
	if claimed == CDB {
		return errors.New("this is not a cdb dump: for a cdb database, import the output of cdb -d")
	}
	return nil
}
