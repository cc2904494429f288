package records

import (
	"path/filepath"
	"slices"
	"strings"
)

// Extensions of files that kvctl neither reads nor writes.
var (
	markupExtensions = []string{"yaml", "yml", "toml", "ini", "xml", "html", "htm", "sql"}
	binaryExtensions = []string{
		"xlsx", "xls", "ods", "parquet", "pdf", "sqlite", "sqlite3",
		"zip", "7z", "tar", "tgz", "bz2", "xz", "zst", "lz4",
	}
)

// IsGzipName reports whether a file's name promises compression.
func IsGzipName(name string) bool { return strings.EqualFold(filepath.Ext(name), ".gz") }

// extension returns the one that describes a file's content, in lower case and without its dot.
func extension(name string) string {
	return strings.TrimPrefix(filepath.Ext(strings.TrimSuffix(strings.ToLower(name), ".gz")), ".")
}

// FormatOfName returns the format that a file's name suggests, or "". For .json that is
// JSONL, which goes by that name too.
func FormatOfName(name string) Format {
	switch ext := Format(extension(name)); {
	case ext == "ndjson", ext == JSON:
		return JSONL
	case slices.Contains(ReadFormats(), ext):
		return ext
	case ext == "tab":
		return TSV
	case strings.HasPrefix(filepath.Base(name), ".env."): // .env.local
		return Env
	}
	return ""
}

// IsUnwritableName reports whether a file's name promises content that no Writer produces.
func IsUnwritableName(name string) bool {
	return FormatOfName(name).isSettings() || slices.Contains(slices.Concat(markupExtensions, binaryExtensions), extension(name))
}
