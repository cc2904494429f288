package hashing

import (
	"fmt"
	"math/big"
	"math/bits"
	"slices"
	"strings"
)

// Explain is [Hasher.Place] with the working shown: one line for each step, the
// last ending in the bucket. The lines are for people and their wording may
// change. They show the secrets of a keyed function, and no bytes of the key.
func (h *Hasher) Explain(key []byte, m uint64) ([]string, error) {
	bucket, err := h.Place(key, m)
	if err != nil {
		return nil, err
	}
	var steps []string
	step := func(format string, args ...any) { steps = append(steps, fmt.Sprintf(format, args...)) }
	code := h.Code(key)
	if h.encoding != "" {
		k, _ := h.encoding.encode(key)
		step("k = %s(key) = %d", h.encoding, k)
	}
	rule := "code mod m"
	switch h.method {
	case universalMethod:
		r, a, b := h.universal.secrets()
		x := h.universal.polynomial(key)
		step("p = 2^61-1, r = %d, a = %d, b = %d", r, a, b)
		step("x = (length + c1*r + c2*r^2 + ...) mod p = %d", x)
		step("y = permute(x) = %d", permute(x))
		step("code = (a*y + b) mod p = %d", code)
	case xxhashMethod:
		step("code = XXH64(key) = %d", code)
	case sumMethod:
		step("code = k mod 256 = %d", code)
	case xorMethod, divisionMethod, divisionPow2Method:
		rule = "k mod m"
	case uniformMethod:
		rule = "floor(m*k / 2^64)"
		if h.limit != 0 {
			rule = fmt.Sprintf("floor(m*k / %d)", h.limit)
		}
	case multiplicationMethod:
		const places = 1e12
		step("frac(k*A) = 0.%012d..., with A = (sqrt(5)-1)/2", scale(code, 0, places))
		rule = "floor(m * frac(k*A))"
	case midsquareMethod:
		address := addressOf(m)
		step("k^2 = %s", address.format(bits.Mul64(code, code)))
		step("middle = %s", address.format(0, address.middleOfSquare(code)))
		rule = "middle mod m"
	case foldingMethod, boundaryFoldingMethod:
		address := addressOf(m)
		parts := address.parts(nil, code, false)
		step("parts = %s", address.formatParts(parts, "+"))
		if h.method == boundaryFoldingMethod {
			parts = address.parts(nil, code, true)
			step("outer parts reversed = %s", address.formatParts(parts, "+"))
		}
		step("sum without the carry = %s", address.format(0, address.add(parts)))
		rule = "sum mod m"
	case xorFoldingMethod:
		address := binaryAddressOf(m)
		step("parts = %s", address.formatParts(address.parts(nil, code, false), "xor"))
		step("folded = %s", address.format(0, address.xorOfParts(code)))
		rule = "folded mod m"
	case radixMethod:
		step("v = the digits of k read in base 11 = %s", wide(inBase11(code)))
		rule = "v mod m"
	case carterWegmanMethod:
		step("p = %d, a = %d, b = %d", h.limit, h.a, h.b)
		step("code = (a*k + b) mod p = %d", code)
	}
	step("bucket = %s = %d", rule, bucket)
	return steps, nil
}

// format writes a 128-bit number in the address's digits, at least an address wide.
func (a address) format(hi, lo uint64) string {
	if a.decimal {
		return fmt.Sprintf("%0*d", a.width, wide(hi, lo))
	}
	return fmt.Sprintf("0b%0*b", a.width, wide(hi, lo))
}

func (a address) formatParts(parts []uint64, operator string) string {
	var written []string
	for _, part := range slices.Backward(parts) {
		written = append(written, a.format(0, part))
	}
	return strings.Join(written, " "+operator+" ")
}

func wide(hi, lo uint64) *big.Int {
	v := new(big.Int).SetUint64(hi)
	return v.Lsh(v, 64).Or(v, new(big.Int).SetUint64(lo))
}
