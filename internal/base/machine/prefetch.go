package machine

// PrefetchBatch is how many addresses a Prefetcher starts on at once. On AMD's Zen 3,
// a burst of twelve or more leaves many of them missing, and GetMany a third slower.
const PrefetchBatch = 8

// Prefetcher overlaps memory misses: it starts loading many places into the
// processor's cache without waiting for them, and never faults.
//
// It gathers the addresses first because a prefetch holds up the instructions behind it
// until its page has been found. Spread through other work, prefetches take their turn
// at that; back to back they do it together.
type Prefetcher struct {
	addresses [PrefetchBatch]*byte
	count     int
}

// Add notes an address, unless it is nil.
func (p *Prefetcher) Add(address *byte) {
	if p.count == PrefetchBatch {
		p.Flush()
	}
	if address != nil {
		p.addresses[p.count] = address
		p.count++
	}
}

// Flush starts to load three cache lines from each address noted, enough for a small
// record or a long probe.
func (p *Prefetcher) Flush() {
	prefetch(p.addresses[:p.count])
	p.count = 0
}

// Prefetch is Add and Flush for one address, which may be nil.
func Prefetch(address *byte) { prefetch([]*byte{address}) }
