package hashing_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/scatterkv/scatter/hashing"
)

func Example() {
	h, err := hashing.New(hashing.Multiplication, hashing.WithEncoding(hashing.Decimal))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(h.Place([]byte("123456"), 10000))
	fmt.Println(h.Place([]byte("twelve"), 10000))
	// Output:
	// 41 <nil>
	// 0 decimal encoding: the key is not a number
}

func ExampleHasher_Explain() {
	h, err := hashing.New(hashing.BoundaryFolding, hashing.WithEncoding(hashing.Decimal))
	if err != nil {
		log.Fatal(err)
	}
	steps, err := h.Explain([]byte("187249653"), 1000)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(strings.Join(steps, "\n"))
	// Output:
	// k = decimal(key) = 187249653
	// parts = 187 + 249 + 653
	// outer parts reversed = 781 + 249 + 356
	// sum without the carry = 386
	// bucket = sum mod m = 386
}
