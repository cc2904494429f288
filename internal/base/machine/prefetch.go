package machine

// PrefetchBatch is how many addresses a Prefetcher starts on at once. On AMD's Zen 3,
// a burst of twelve or more leaves many of them missing, and GetMany a third slower.
const PrefetchBatch = 8

// Prefetcher overlaps cache misses: it starts loading many addresses without waiting for them,
// and never faults.
//
// It gathers the addresses first, because a prefetch stalls later instructions through its TLB
// miss. Back to back those misses overlap; spread through other work they do not.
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

// Prefetch is Add and Flush for a few addresses, which may be nil.
func Prefetch(addresses ...*byte) { prefetch(addresses) }
