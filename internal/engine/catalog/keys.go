package catalog

import (
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// keyReader is an hash.KeyReader.
type keyReader struct{ catalog *Catalog }

func (k keyReader) Address(location uint64) *byte {
	return k.catalog.Log.Segments().Address(wal.Position(location))
}

func (k keyReader) KeyAt(location uint64) ([]byte, error) {
	var r wal.Record
	err := k.catalog.Log.Segments().ReadHead(wal.Position(location), &r)
	return r.Key, err
}

// Walk ends where the log does now. What is written later is likely to be in memory.
func (k keyReader) Walk() hash.KeyWalk {
	const bytesWorthASeek = 16 << 10 // untuned
	c := k.catalog
	if sizes := c.Segments.Sizes(); uint64(sizes.Live+sizes.Dead)/bytesWorthASeek > c.Index.Len() {
		return nil
	}
	return &keyWalk{log: c.Log, cursor: c.Log.Segments().Walk(0, c.End)}
}

// keyWalk is an hash.KeyWalk. It ends at damage, which matters only if it is in a live key.
type keyWalk struct {
	log    *wal.Log
	cursor *wal.Cursor
}

func (w *keyWalk) Next(dst []hash.StoredKey) []hash.StoredKey {
	const maxRecords, maxBytes = 512, 1 << 20
	w.cursor.In(w.log.Segments()) // the last step's may be unmapped by now
	var r wal.Record
	for records, bytes := 0, int32(0); records < maxRecords && bytes < maxBytes; records, bytes = records+1, bytes+r.Size {
		if more, _ := w.cursor.Next(&r); !more {
			break
		}
		dst = append(dst, hash.StoredKey{Key: r.Key, Location: uint64(r.Position)})
	}
	return dst
}
