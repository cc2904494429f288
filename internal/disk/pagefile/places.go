package pagefile

import "math/bits"

// placeSet is a set of places.
type placeSet []uint64

func (s placeSet) has(place uint64) bool {
	return place/64 < uint64(len(s)) && s[place/64]&(1<<(place%64)) != 0
}

func (s *placeSet) add(place uint64) {
	for uint64(len(*s)) <= place/64 {
		*s = append(*s, 0)
	}
	(*s)[place/64] |= 1 << (place % 64)
}

func (s *placeSet) addAll(other placeSet) {
	for i, word := range other {
		if i == len(*s) {
			*s = append(*s, 0)
		}
		(*s)[i] |= word
	}
}

// end returns the place after the last one in the set.
func (s placeSet) end() uint64 {
	if len(s) == 0 {
		return 0
	}
	return uint64(64*(len(s)-1) + bits.Len64(s[len(s)-1]))
}

func (s placeSet) count() (n int) {
	for _, word := range s {
		n += bits.OnesCount64(word)
	}
	return n
}
