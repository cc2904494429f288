package commit

import (
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
)

// CompressedValues is the compressed forms of some of a request's values, which the log gets
// in their place.
type CompressedValues struct {
	data   []byte
	values []compressedValue
	large  []largeCompressedValue
}

type compressedValue struct{ write, end int }

// largeCompressedValue lies outside the heap, so that only the bytes in use take memory, and only
// until Reset.
type largeCompressedValue struct {
	write int
	bytes []byte
	room  vfs.Mapping
}

// Add compresses the value of the request's write of that number, if it shrinks.
func (p *CompressedValues) Add(write int, value []byte, d *codec.Dictionary) (shrank bool) {
	if len(value) >= memory.LargeValue {
		return p.addLarge(write, value, d)
	}
	p.data, shrank = d.Compress(p.data, value)
	if shrank {
		p.values = append(p.values, compressedValue{write, len(p.data)})
	}
	return shrank
}

func (p *CompressedValues) addLarge(write int, value []byte, d *codec.Dictionary) (shrank bool) {
	if codec.IsLongNoise(value) {
		return false
	}
	room, err := vfs.Anonymous(0, codec.MaxCompressedSize(len(value)))
	if err != nil {
		return false // the plain value needs no memory
	}
	defer func() {
		if !shrank {
			_ = room.Close()
		}
	}()
	compressed, shrank := d.Compress(room.Bytes()[:0], value)
	if shrank {
		p.large = append(p.large, largeCompressedValue{write, compressed, room})
	}
	return shrank
}

// Reset must follow the commit. It empties the values, and returns how many bytes it keeps
// for the next use.
func (p *CompressedValues) Reset() int {
	for _, v := range p.large {
		_ = v.room.Close() // the system refuses to unmap only what is not mapped
	}
	p.large = nil
	p.data, p.values = p.data[:0], p.values[:0]
	return cap(p.data) + 16*cap(p.values)
}

func (p *CompressedValues) substitute(records []wal.Record) {
	start := 0
	for _, v := range p.values {
		records[v.write].Value, records[v.write].Compressed, start = p.data[start:v.end], true, v.end
	}
	for _, v := range p.large {
		records[v.write].Value, records[v.write].Compressed = v.bytes, true
	}
}

// EachValue visits the request's writes, with their numbers. A delete has an empty value.
func (r *Request) EachValue(visit func(write int, key, value []byte)) {
	if r.Batch == nil {
		visit(0, r.Record.Key, r.Record.Value)
		return
	}
	bytes := r.Batch.bytes
	for i, w := range r.Batch.writes {
		key, value := bytes.cut(w)
		visit(i, key, value)
	}
}
