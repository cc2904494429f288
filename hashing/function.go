package hashing

import (
	"fmt"
	"strings"
)

// Function names a hash function. The empty string names none.
type Function string

// The hash functions. Here k is the encoded key and m the number of buckets.
const (
	// Universal is a secret member of a universal family over byte strings.
	Universal Function = "universal"
	// XXHash is XXH64 with seed 0, mod m.
	XXHash Function = "xxhash"
	// Sum is the sum of the key's bytes mod 256, so it fills at most 256 buckets.
	Sum Function = "sum"
	// Xor is the exclusive or of the key's bytes, so it fills at most 256 buckets.
	Xor Function = "xor"
	// Uniform is ⌊m·k/r⌋ for k in [0, r). See [WithRange].
	Uniform Function = "uniform"
	// Division is k mod m. It calls for a prime m.
	Division Function = "division"
	// DivisionPow2 is k mod m for a power of two m: the low bits of k.
	DivisionPow2 Function = "division-pow2"
	// Multiplication is ⌊m·frac(k·A)⌋, where A is (√5-1)/2 to 64 binary places.
	Multiplication Function = "multiplication"
	// Midsquare is the middle digits of k², written without leading zeros.
	Midsquare Function = "midsquare"
	// Folding cuts k, from its low end, into parts as wide as an address, adds
	// them and drops the carry.
	Folding Function = "folding"
	// BoundaryFolding is Folding with the digits of the two outer parts reversed.
	BoundaryFolding Function = "boundary-folding"
	// Radix reads the decimal digits of k in base 11, mod m. It calls for a prime m.
	Radix Function = "radix"
	// CarterWegman is ((a·k+b) mod p) mod m with secret a and b. It is universal
	// over the integers below p, but not over keys: those with one k always
	// collide. See [WithPrime].
	CarterWegman Function = "carter-wegman"
	// XorFolding is Folding with exclusive or in place of addition. Its parts are
	// always bits.
	XorFolding Function = "xor-folding"
)

// method is a Function in the form that is quickest to branch on. It is never stored.
type method uint8

const (
	noMethod method = iota
	universalMethod
	xxhashMethod
	sumMethod
	xorMethod
	uniformMethod
	divisionMethod
	divisionPow2Method
	multiplicationMethod
	midsquareMethod
	foldingMethod
	boundaryFoldingMethod
	radixMethod
	carterWegmanMethod
	xorFoldingMethod
)

// sizeRule is the kind of table size that a method calls for.
type sizeRule uint8

const (
	anySize sizeRule = iota
	primeSize
	powerOfTwoSize
)

var methods = [...]struct {
	function Function
	sizes    sizeRule
	encoding Encoding // the default; only WordSum can be replaced by another
}{
	universalMethod:       {Universal, anySize, ""},
	xxhashMethod:          {XXHash, anySize, ""},
	sumMethod:             {Sum, anySize, ByteSum},
	xorMethod:             {Xor, anySize, ByteXor},
	uniformMethod:         {Uniform, anySize, WordSum},
	divisionMethod:        {Division, primeSize, WordSum},
	divisionPow2Method:    {DivisionPow2, powerOfTwoSize, WordSum},
	multiplicationMethod:  {Multiplication, anySize, WordSum},
	midsquareMethod:       {Midsquare, powerOfTwoSize, WordSum},
	foldingMethod:         {Folding, powerOfTwoSize, WordSum},
	boundaryFoldingMethod: {BoundaryFolding, powerOfTwoSize, WordSum},
	radixMethod:           {Radix, primeSize, WordSum},
	carterWegmanMethod:    {CarterWegman, anySize, WordSum},
	xorFoldingMethod:      {XorFolding, powerOfTwoSize, WordSum},
}

// Functions returns every hash function, [Universal] first.
func Functions() []Function {
	var all []Function
	for _, m := range methods[universalMethod:] {
		all = append(all, m.function)
	}
	return all
}

// Parse returns the function of that name. Its error lists the valid names.
func Parse(name string) (Function, error) {
	m, err := methodOf(Function(name))
	return methods[m].function, err
}

func methodOf(f Function) (method, error) {
	for m := universalMethod; int(m) < len(methods); m++ {
		if methods[m].function == f {
			return m, nil
		}
	}
	return noMethod, unknownName("hash function", f, Functions())
}

func unknownName[Name ~string](kind string, name Name, valid []Name) error {
	names := make([]string, len(valid))
	for i, v := range valid {
		names[i] = string(v)
	}
	return fmt.Errorf("unknown %s %.64q (valid: %s)", kind, name, strings.Join(names, ", "))
}
