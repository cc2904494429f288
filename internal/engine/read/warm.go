package read

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// Warm brings the slots of some keys into the processor's cache, for work that will hold
// up the writer. Most of the waiting for memory is then done here, where it holds up nobody.
func (s *State) Warm(keys int, key func(i int) []byte) (err error) {
	pass := s.gate.Enter()
	defer s.leave(&pass, fault.Arm(), &err)
	pass.EndProbe()
	var homes [32]hash.Home
	var slots [len(homes)]*byte
	for first := 0; first < keys; first += len(homes) {
		n := min(len(homes), keys-first)
		s.gate.Probe(&pass)
		if err := s.usable(nil); err != nil {
			return err
		}
		table := s.catalog.Load().Index()
		for i := range n {
			homes[i] = table.Home(key(first + i))
		}
		for i := range n {
			slots[i] = homes[i].Address()
		}
		pass.EndProbe()
		var ahead machine.Prefetcher
		for _, slot := range slots[:n] {
			ahead.Add(slot)
		}
		ahead.Flush()
	}
	return nil
}
