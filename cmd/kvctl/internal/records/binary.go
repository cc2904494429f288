package records

import (
	"bytes"
	"errors"
	"fmt"
)

const gzipMagic = "\x1f\x8b"

// IsGzip reports whether a file that begins with head is compressed with gzip.
func IsGzip(head []byte) bool { return bytes.HasPrefix(head, []byte(gzipMagic)) }

// BinaryFile is a kind of file that people pass by mistake for a dump, a table or a backup.
type BinaryFile struct {
	offset int
	magic  string

	What, Remedy string
	Packed       bool // it may hold any other file, and Remedy gets that out
}

const (
	redisRemedy    = "load it into a server, and import what redis-cli --json or --csv prints"
	postgresRemedy = "import the output of psql --csv -c 'select K as key, V as value from TABLE'"
)

var binaryFiles = []BinaryFile{
	{0, "SCTR-BAK", "a backup of a store", "use kvctl restore", false},
	{0, "SCTR-", "one of a store's own files", "give kvctl export the store's folder, and import its output", false},
	{16, "\xde\xc0\xef\xbe", "an LMDB database", "import the output of mdb_dump", false},
	{16, "\xed\xda\x0c\xed", "a bbolt database", "copy it with Scatter's examples/migrate, as docs/moving.md shows", false},
	{12, "\x61\x15\x06\x00", "a Berkeley DB database", "import the output of db_dump", false},
	{12, "\x62\x31\x05\x00", "a Berkeley DB database", "import the output of db_dump", false},
	{1, "\x9a\x57\x13", "a GDBM database", "import the output of gdbm_dump", false},
	{0, "!\r\n! GDBM FLAT FILE", "a binary GDBM dump", "dump again with gdbm_dump --format=ascii", false},
	{0, "SQLite format 3\x00", "an SQLite database",
		"import the output of sqlite3 -json FILE 'select K as key, V as value from TABLE'", false},
	{0, "REDIS0", "a Redis snapshot (RDB)", redisRemedy, false},
	{0, "VALKEY0", "a Valkey snapshot (RDB)", redisRemedy, false},
	{0, "PGDMP", "an archive of pg_dump", "restore it, and " + postgresRemedy, false},
	{0, "PGCOPY\n\xff", "the binary form of PostgreSQL's COPY", postgresRemedy, false},
	{0, "PAR1\x15", "a Parquet file", "convert it to CSV or JSON", false},
	{0, "%PDF-", "a PDF document", "save its table as CSV", false},
	{0, "\xd0\xcf\x11\xe0", "a workbook", "save the sheet as CSV", false},
	{0, "PK\x03\x04", "a workbook or zip archive", "save the sheet as CSV, or pipe it through unzip -p", true},
	{0, "7z\xbc\xaf\x27\x1c", "a 7z archive", "unpack it first", true},
	{257, "ustar\x00", "a tar archive", "unpack it first", true},
	{257, "ustar  \x00", "a tar archive", "unpack it first", true},
	{4, "1AY&SY", "compressed with bzip2", "pipe it through bzip2 -dc", true},
	{0, "\xfd7zXZ\x00", "compressed with xz", "pipe it through xz -dc", true},
	{0, "\x28\xb5\x2f\xfd", "compressed with zstd", "pipe it through zstd -dc", true},
	{0, "\x04\x22\x4d\x18", "compressed with lz4", "pipe it through lz4 -dc", true},
	{0, gzipMagic, "compressed with gzip twice", "pipe it through gzip -dc", true},
}

// Identify recognises a binary file by its first bytes, after any gzip has been undone.
func Identify(head []byte) (BinaryFile, bool) {
	if !isText(head) {
		for _, file := range binaryFiles {
			if len(head) > file.offset && bytes.HasPrefix(head[file.offset:], []byte(file.magic)) {
				return file, true
			}
		}
	}
	return BinaryFile{}, false
}

func refuseBinaryFile(head []byte, claimed Format) error {
	if claimed == CDB && cdbStart.Match(head) {
		return nil
	}
	if file, known := Identify(head); known {
		return fmt.Errorf("this is %s: %s", file.What, file.Remedy)
	}
	if claimed == CDB && bytes.IndexByte(head, 0) >= 0 {
		return errors.New("this is not a cdb dump: for a cdb database, import the output of cdb -d")
	}
	return nil
}
