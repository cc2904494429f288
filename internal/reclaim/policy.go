package reclaim

// Policy says when to clean. Sizes are in bytes.
type Policy struct {
	MinGarbage             int64 // less is no reason to clean
	MinSegment, MaxSegment int64
}

// Cleaning starts at 2 dead bytes for 5 live ones.
func (p Policy) allowance(live int64) int64 { return max(live/5*2, p.MinGarbage) }

// pressure is 0 at 1 dead byte for 2 live ones, and 1 at 7 for 10.
func (p Policy) pressure(live, dead int64) float64 {
	return float64(dead-max(live/2, 6*p.MinGarbage)) / float64(max(live/5, 4*p.MinGarbage))
}

// fragmented allows for the short segment that each crash can leave.
func (p Policy) fragmented(live int64, segments int) bool {
	return int64(segments) > 16+min((live+p.MinGarbage)/(p.MinSegment/4), 1000)+live/(p.MaxSegment/2)
}

// roundSize is a compromise: each round costs a checkpoint, and until its end the copies
// take extra space.
func (p Policy) roundSize(live int64) int64 { return min(max(live/4, 2*p.MinGarbage), 2*p.MaxSegment) }
