package records

import (
	"encoding/hex"
	"fmt"
)

const lmdbMaxKeySize = 511

// dumpEncoder writes for mdb_load or db_load. Each refuses the other's header,
// and db_load misreads upper-case hex.
type dumpEncoder struct{ *Writer }

func newDumpEncoder(w *Writer) dumpEncoder {
	w.out.WriteString("VERSION=3\nformat=bytevalue\n")
	if w.opts.Format == MDB {
		fmt.Fprintf(w.out, "type=btree\nmapsize=%d\n", lmdbMapSize(w.opts.Records, w.opts.Bytes))
	} else {
		w.out.WriteString("type=hash\n")
	}
	w.out.WriteString("HEADER=END\n")
	return dumpEncoder{w}
}

// lmdbMapSize allows for part-empty pages, branch pages and the copies made by
// transactions. It reserves only address space, so it errs on the large side.
func lmdbMapSize(records, bytes int64) int64 {
	const mib = 1 << 20
	return (8*(bytes+16*records)/mib + 64) * mib
}

func (e dumpEncoder) encode(rec Record) error {
	if e.opts.Format == MDB && (len(rec.Key) == 0 || len(rec.Key) > lmdbMaxKeySize) {
		return fmt.Errorf("LMDB takes keys of 1 to %d bytes", lmdbMaxKeySize)
	}
	for _, b := range [][]byte{rec.Key, rec.Value} {
		e.out.WriteByte(' ')
		e.writeEncoded(b, 2<<10, hex.AppendEncode)
		e.out.WriteByte('\n')
	}
	return nil
}

func (e dumpEncoder) finish() { e.out.WriteString("DATA=END\n") }
