package hashing

import "math/bits"

// address is the shape of a bucket number, for the functions that cut digits.
type address struct {
	decimal bool   // the digits are decimal, not bits
	width   int    // digits in an address, at least 1
	largest uint64 // the greatest number of that many digits
}

func addressOf(m uint64) address {
	width, rest := 0, m
	for ; rest >= 10 && rest%10 == 0; rest /= 10 {
		width++
	}
	if rest == 1 && width > 0 {
		return address{decimal: true, width: width, largest: m - 1}
	}
	return binaryAddressOf(m)
}

func binaryAddressOf(m uint64) address {
	width := max(bits.Len64(m-1), 1)
	return address{width: width, largest: 1<<width - 1}
}

// middleOfSquare returns the middle address of k². Where the other digits do not
// split evenly, the high end loses one more.
func (a address) middleOfSquare(k uint64) uint64 {
	hi, lo := bits.Mul64(k, k)
	if !a.decimal {
		digits := bits.Len64(lo)
		if hi != 0 {
			digits = 64 + bits.Len64(hi)
		}
		drop := max(digits-a.width, 0) / 2
		return (hi<<(64-drop) | lo>>drop) & a.largest
	}
	digits := 0
	for h, l := hi, lo; h|l != 0; h, l = tenth(h, l) {
		digits++
	}
	for range (digits - a.width) / 2 {
		hi, lo = tenth(hi, lo)
	}
	return bits.Rem64(hi, lo, a.largest+1)
}

func tenth(hi, lo uint64) (uint64, uint64) {
	lo, _ = bits.Div64(hi%10, lo, 10)
	return hi / 10, lo
}

// parts cuts k into addresses, the lowest first, and puts them in the empty slice
// dst. A lone part has no boundary to be folded at, so it is never reversed.
func (a address) parts(dst []uint64, k uint64, reverseOuter bool) []uint64 {
	for k > a.largest {
		if a.decimal {
			dst, k = append(dst, k%(a.largest+1)), k/(a.largest+1)
		} else {
			dst, k = append(dst, k&a.largest), k>>a.width
		}
	}
	dst = append(dst, k)
	if last := len(dst) - 1; reverseOuter && last > 0 {
		dst[0], dst[last] = a.reverse(dst[0]), a.reverse(dst[last])
	}
	return dst
}

func (a address) reverse(part uint64) (reversed uint64) {
	if !a.decimal {
		return bits.Reverse64(part) >> (64 - a.width)
	}
	for range a.width {
		reversed, part = reversed*10+part%10, part/10
	}
	return reversed
}

// add returns the sum of parts without the carry out of the address.
func (a address) add(parts []uint64) (sum uint64) {
	for _, part := range parts {
		if room := a.largest - sum; part > room {
			sum = part - room - 1
		} else {
			sum += part
		}
	}
	return sum
}

// xorOfParts returns the exclusive or of the parts of k. The address is binary.
func (a address) xorOfParts(k uint64) (folded uint64) {
	for ; k != 0; k >>= a.width {
		folded ^= k & a.largest
	}
	return folded
}
