package compress

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine/compress/codec"
)

func TestEffortGivesUpOnOneSizeAndComesBack(t *testing.T) {
	var e backoff
	tries := func(size, values int, shrink bool) (n int) {
		for range values {
			if e.shouldTry(size) {
				n++
				e.note(size, shrink)
			}
		}
		return n
	}
	require.Less(t, tries(100, 100_000, false), 2000)
	require.Equal(t, 10, tries(1000, 10, true))
	require.GreaterOrEqual(t, tries(100, 1000, true), 1000-maxSkipped)
}

func TestSamplesThinOutWhileNothingIsLearnt(t *testing.T) {
	s := sampler{large: 8 << 10}
	s.restart(false)
	var lessons []int
	for i := range 100_000 {
		if s.offer(fmt.Append(nil, i), make([]byte, 100)) {
			require.Less(t, s.ready().Size(), s.large/4)
			lessons = append(lessons, i)
			s.next(false, false)
			require.Nil(t, s.ready())
		}
	}
	require.InDelta(t, 15, len(lessons), 2)
	require.Less(t, lessons[0], 10)
}

func TestOneHotKeyEndsASample(t *testing.T) {
	s := sampler{large: 8 << 10}
	s.restart(false)
	for range 200 {
		s.offer([]byte("hot"), make([]byte, 100))
	}
	require.NotNil(t, s.ready())
}

func TestNames(t *testing.T) {
	for name, owned := range map[string]bool{
		"dictionary-00abc1.1": true, "dictionary-00abc1.2.tmp": true,
		"dictionary-00abc1.3": false, "dictionary-abc1.1": false, "dictionary-00abc0.1": false, "dictionary-00abc1.1.bak": false,
	} {
		require.Equal(t, owned, Owns(name), name)
	}
}

func TestSlotsAreTakenInTurnAndNeverWhileNeeded(t *testing.T) {
	s := DictionaryFiles{files: []dictionaryFile{{id: codec.Slots - 2}}}
	require.Equal(t, codec.Slots-1, s.freeSlot(0))
	require.Equal(t, 2, s.freeSlot(1<<(codec.Slots-1)|1<<1))
	require.Zero(t, s.freeSlot(^codec.Mask(1)))
}
