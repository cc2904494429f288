package expiry

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestDeadlinesAgreeWithAMap(t *testing.T) {
	seed := rand.Uint64()
	t.Log("seed", seed)
	random := rand.New(rand.NewPCG(seed, 0))
	var d Deadlines
	model := map[string]Instant{}
	for range 2000 {
		key := fmt.Sprint(random.IntN(30))
		if random.IntN(2) == 0 {
			model[key] = Instant(random.IntN(5))
			d.Set([]byte(key), model[key])
		} else {
			_, had := model[key]
			delete(model, key)
			require.Equal(t, had, d.Remove([]byte(key)))
		}
		first := Deadline{At: Never}
		for key, at := range model {
			if at < first.At || at == first.At && key < first.Key {
				first = Deadline{at, key}
			}
		}
		require.Equal(t, first, d.First())
		require.Equal(t, len(model), d.Len())
	}
}

func TestClockFollowsTheWallOrRunsOnFromTheLog(t *testing.T) {
	wall := time.Unix(1e9, 0)
	clock := NewLeaderClock(func() time.Time { return wall })
	assert.Equal(t, wall, clock.Now().Time())

	ahead := clock.Now().Add(time.Hour)
	clock.Observe(ahead)
	time.Sleep(time.Millisecond)
	clock.Observe(ahead) // which must not set it back
	assert.GreaterOrEqual(t, clock.Now(), ahead.Add(time.Millisecond))
	assert.Equal(t, Never, ahead.Add(time.Duration(Never)))
}

func TestAlarmRingsWhenItIsSetToThePast(t *testing.T) {
	alarm, clock, cancelled := NewAlarm(), NewLeaderClock(nil), make(chan struct{})
	close(cancelled)
	assert.False(t, alarm.Await(clock, cancelled))
	time.AfterFunc(time.Millisecond, func() { alarm.Set(1) })
	assert.True(t, alarm.Await(clock, nil))
}
