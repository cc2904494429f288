package read

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
)

type unbroken struct{}

func (unbroken) Holds(wal.Position) bool { return true }

// Views open and close in any order while a few keys are overwritten and deleted. Each must find,
// for each key, exactly the record that it had, and nothing may be remembered that none sees.
func TestHistoryServesEveryViewAndKeepsNothingElse(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		var vs views
		var current [5]wal.Position
		had, end := map[*View][5]wal.Position{}, wal.Position(1)
		for range 500 {
			switch k := random.IntN(len(current)); random.IntN(4) {
			case 0:
				v := &View{visibility: visibility{log: unbroken{}, end: end}}
				require.True(t, vs.add(v))
				had[v] = current
			case 1:
				if len(vs.open) > 0 {
					v := vs.open[random.IntN(len(vs.open))]
					vs.remove(v)
					delete(had, v)
				}
			default:
				if current[k] != 0 {
					vs.noteReplaced([]byte{byte(k)}, current[k])
				}
				current[k] = end
				end++
				if random.IntN(2) == 0 {
					current[k] = 0
					vs.noteDeleted([]byte{byte(k)})
				}
			}
			needed, neededKeys := map[wal.Position]bool{}, map[byte]bool{}
			for v, records := range had {
				deleted := vs.deleted.merge(nil, nil, keyspan.Span{}, len(current), v.serial)
				for k, at := range records {
					var want []uint64
					if at != 0 && at != current[k] {
						want, needed[at], neededKeys[byte(k)] = []uint64{uint64(at)}, true, true
					}
					require.Equal(t, want, vs.history.appendSeen(nil, []byte{byte(k)}, &v.visibility), "seed %d", seed)
					if at != 0 && current[k] == 0 {
						require.Contains(t, deleted, []byte{byte(k)}, "seed %d", seed)
					}
				}
			}
			require.Equal(t, len(needed), vs.history.count, "seed %d", seed)
			for key := range vs.deleted.keys.All() {
				require.True(t, neededKeys[key[0]], "seed %d", seed)
			}
		}
	}
}
