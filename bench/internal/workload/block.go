package workload

// A Block holds the keys and values of the next few operations.
//
// They are made ahead of the operations because a key written an instant before
// it is hashed is still in the processor's store buffer, which stalls some hash
// functions and not others.
type Block struct {
	Indexes []uint64 // set by the caller
	Keys    [][]byte
	Values  [][]byte
	data    *Dataset
}

// NewBlock returns a block of size operations, or fewer where values are large.
func (d *Dataset) NewBlock(size int) *Block {
	const maxBytes = 1 << 20
	size = max(1, min(size, maxBytes/d.ValueSize))
	return &Block{Indexes: make([]uint64, size), Keys: make([][]byte, size), Values: make([][]byte, size), data: d}
}

// Trim shortens the block for good, if it is longer than size.
func (b *Block) Trim(size int) {
	if size < len(b.Indexes) {
		b.Indexes, b.Keys, b.Values = b.Indexes[:size], b.Keys[:size], b.Values[:size]
	}
}

// FillKeys derives Keys from Indexes.
func (b *Block) FillKeys() {
	for i, index := range b.Indexes {
		b.Keys[i] = b.data.AppendKey(b.Keys[i][:0], index)
	}
}

// Fill derives Keys, and Values of version zero, from Indexes.
func (b *Block) Fill() {
	b.FillKeys()
	for i, index := range b.Indexes {
		b.Values[i] = b.data.AppendValue(b.Values[i][:0], index, 0)
	}
}

// FillFrom fills the block with the indexes from first on, and trims it at the end of the dataset.
func (b *Block) FillFrom(first int) {
	b.Trim(b.data.Keys - first)
	for i := range b.Indexes {
		b.Indexes[i] = uint64(first + i)
	}
	b.Fill()
}
