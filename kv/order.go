package kv

import (
	"fmt"

	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/settings"
)

// MaxOrderedKeySize takes the place of MaxKeySize for what is put into a store with
// Options.Ordered.
const MaxOrderedKeySize = 1024

// orderWish returns what the options ask of the catalog.
func (o *Options) orderWish() catalog.OrderWish {
	switch {
	case o.Ordered:
		return catalog.AddOrder
	case o.DropOrder:
		return catalog.DropOrder
	}
	return catalog.KeepOrder
}

// rememberOrder makes the manifest say what the recovered catalog is. Whichever of the two
// a crash leaves behind, the next Open makes the catalog follow the manifest.
func (s *store) rememberOrder() error {
	stored, err := settings.Decode(s.state.Log().Settings())
	if err != nil || stored.Ordered == s.ordered {
		return err
	}
	// Or a power cut could bring back a key that is too long.
	if err := s.state.Log().Sync(); err != nil {
		return err
	}
	s.background.requestCheckpoint()
	return settings.Change(s.state.Log(), func(changed *settings.Settings) { changed.Ordered = s.ordered })
}

// checkOrder returns why the store cannot take a request, if its order is the reason.
func (s *store) checkOrder(r *commit.Request) error {
	if s.ordered {
		return checkOrderedKey(r.LongestPutKey())
	} else if r.DeletesRange() {
		return ErrUnordered
	}
	return nil
}

func checkOrderedKey(size int) error {
	if size > MaxOrderedKeySize {
		return fmt.Errorf("%w in an ordered store", tooLarge("key", int64(size), MaxOrderedKeySize))
	}
	return nil
}
