package feed

import (
	"encoding/binary"
	"hash/maphash"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/memory"
)

// keySet remembers keys by fingerprints of 127 bits under random seeds, too many for two ever to
// be the same. It is a table with linear probing, within the handle's memory limit.
type keySet struct {
	budget *memory.Budget
	seeds  [2]maphash.Seed
	room   *memory.Workspace
	slots  []byte // a power of two of them
	count  int
}

// fingerprint is a slot. An empty one is zero.
type fingerprint [fingerprintSize]byte

const (
	fingerprintSize = 16
	minSlots        = 1 << 10
)

func newKeySet(budget *memory.Budget) *keySet {
	return &keySet{budget: budget, seeds: [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}, room: budget.NewWorkspace()}
}

// add reports whether the key is new to the set. After an error the set can only be closed.
func (s *keySet) add(key []byte) (isNew bool, err error) {
	defer fault.Catch(fault.Arm(), &err)
	if slots := len(s.slots) / fingerprintSize; s.count >= slots/4*3 {
		if err := s.grow(max(minSlots, 2*slots)); err != nil {
			return false, err
		}
	}
	var f fingerprint
	binary.LittleEndian.PutUint64(f[:], maphash.Bytes(s.seeds[0], key))
	binary.LittleEndian.PutUint64(f[8:], maphash.Bytes(s.seeds[1], key)|1)
	isNew = s.insert(f)
	if isNew {
		s.count++
	}
	return isNew, nil
}

func (s *keySet) insert(f fingerprint) (isNew bool) {
	mask := uint64(len(s.slots)/fingerprintSize - 1)
	for i := binary.LittleEndian.Uint64(f[:]); ; i++ {
		switch slot := (*fingerprint)(s.slots[(i&mask)*fingerprintSize:]); *slot {
		case f:
			return false
		case fingerprint{}:
			*slot = f
			return true
		}
	}
}

func (s *keySet) grow(slots int) (err error) {
	old, oldRoom := s.slots, s.room
	defer oldRoom.Close()
	s.room = s.budget.NewWorkspace()
	if s.slots, err = s.room.Take(slots * fingerprintSize); err != nil {
		return err
	}
	clear(s.slots)
	for ; len(old) > 0; old = old[fingerprintSize:] {
		if f := fingerprint(old); f != (fingerprint{}) {
			s.insert(f)
		}
	}
	return nil
}

func (s *keySet) close() { s.room.Close() }
