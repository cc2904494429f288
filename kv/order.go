package kv

import (
	"fmt"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/commit"
)

// MaxOrderedKeySize takes the place of MaxKeySize for what is put into a store with
// Options.Ordered.
const MaxOrderedKeySize = 1024

// checkOrder returns why the store cannot take a request, if its order is the reason.
func checkOrder(s *engine.Store, r *commit.Request) error {
	if s.Ordered {
		return checkOrderedKey(r.LongestPutKey())
	} else if r.DeletesRange() {
		return ErrUnordered
	}
	return nil
}

func checkOrderedKey(size int) error {
	if size > MaxOrderedKeySize {
		return fmt.Errorf("%w in an ordered store", fault.TooLarge("key", int64(size), MaxOrderedKeySize))
	}
	return nil
}
