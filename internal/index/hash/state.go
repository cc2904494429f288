package hash

import (
	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
)

// AppendState appends what a journal's entries do not say: the counts, the guard's debt and the
// void spans.
func (x *Index) AppendState(data []byte) []byte { return appendState(data, x, x.void) }

// AppendState is Index.AppendState for the new table, which has no void slots. It follows
// BeginMerge at once.
func (m *Merge) AppendState(data []byte) []byte { return appendState(data, m.index, nil) }

func appendState(data []byte, x *Index, void Spans) []byte {
	data = envelope.AppendUint64(data, x.count, x.rehashes, x.reseeds, uint64(x.guard.debt()), uint64(len(void)))
	for _, span := range void {
		data = envelope.AppendUint64(data, span.Start, span.End)
	}
	return data
}

// ReadState undoes AppendState, and reports whether the state is possible.
func (x *Index) ReadState(body *envelope.Body) bool {
	x.count, x.rehashes, x.reseeds, x.guard.owed, x.void = body.Uint64(), body.Uint64(), body.Uint64(), int64(body.Uint64()), nil
	for range body.Count(16) {
		x.Void(body.Uint64(), body.Uint64(), 0)
	}
	return x.guard.owed >= 0
}

// Inherit takes over the counts of an index of an earlier format.
func (x *Index) Inherit(rehashes, reseeds uint64, debt int64) {
	x.rehashes, x.reseeds, x.guard.owed = rehashes, reseeds, max(debt, 0)
}

// AppendTable appends what Load needs to know of the table that has been written, the secrets
// of its hasher included.
func (m *Merge) AppendTable(data []byte) ([]byte, error) {
	t := m.to
	hasher, err := t.hasher.MarshalBinary()
	return envelope.AppendUint64(envelope.AppendBytes(data, hasher), t.buckets, t.overflowPages(), t.keys, uint64(t.seed), uint64(count(t.shared))), err
}

// Load returns the index of a table that AppendTable described, in the file of that name.
func Load(body *envelope.Body, name string, config Config) (*Index, error) {
	const maxPages = 1 << 40
	hasher := new(hashing.Hasher)
	err := hasher.UnmarshalBinary(body.Bytes())
	buckets, overflow, keys, seed, shared := body.Uint64(), body.Uint64(), body.Uint64(), body.Uint64(), body.Uint64()
	if err != nil || buckets == 0 || max(buckets, overflow) > maxPages || keys > (buckets+overflow)*SlotsPerPage {
		return nil, fault.InIndex(name, 0, "the description of the table is impossible")
	}
	if keys == 0 { // no file bears the size out
		buckets = hasher.TableSize(1)
	}
	t := newTable(hasher, buckets)
	t.keys, t.seed, t.shared = keys, uint32(seed), shared != 0
	if keys > 0 {
		file, err := config.Files.Open(name, int64(buckets+overflow)*PageSize)
		if err != nil {
			return nil, err
		}
		t.attach(file)
	}
	x := &Index{config: config, count: keys}
	x.start(t)
	return x, nil
}

// Hasher returns the hash function with its secrets.
func (x *Index) Hasher() *hashing.Hasher { return x.table.hasher }

// File returns the file of pages, or nil.
func (x *Index) File() *indexfile.File { return x.table.file }

// SkipTable reads past what AppendTable appended.
func SkipTable(body *envelope.Body) {
	body.Bytes()
	for range 5 {
		body.Uint64()
	}
}
