package hash

import "encoding/binary"

// Census estimates from a sample how many codes some journals change. The zero Census is empty.
type Census struct{ sample map[uint64]struct{} }

const sampleBits = 7 // one code in 128

// Add counts a journal's codes.
func (c *Census) Add(j Journal) {
	if c.sample == nil {
		c.sample = map[uint64]struct{}{}
	}
	for ; len(j) >= slotSize; j = j[slotSize:] {
		if code := binary.LittleEndian.Uint64(j); code*goldenRatio>>(64-sampleBits) == 0 && len(c.sample) < largestSample {
			c.sample[code] = struct{}{}
		}
	}
}

// largestSample bounds the memory of a census, whatever the codes.
const largestSample = 1 << 17

// Expect makes room for the codes of a census, so that their Replay need not move them as the table
// grows. That is a third of a restart. There must be no readers, and no changes yet.
//
// A kill during a merge leaves the codes of two tables, and they may take the memory of both.
func (x *Index) Expect(census Census) {
	const (
		spare  = 1.1   // for the log's tail, and the error of the sample
		fuller = 1.25  // for the fullest shard, and the survivors of a round that no frame holds
		share  = 0.975 // of the memory for changes, at most
	)
	c := x.active
	largest := float64(c.budget.TableLimit()) * share / shards / slotSize
	codes := float64(len(census.sample)<<sampleBits) / shards
	c.fullSize = max(int(min(codes*fuller/maxLoad, largest)), c.fullSize)
	size := min(int(codes*spare/roomyLoad), c.fullSize)
	for shard := range c.slots {
		if len(c.slots[shard]) < size {
			c.growTo(size, shard, noReaders{})
		}
	}
}
