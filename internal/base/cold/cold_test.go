package cold

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestOnlyAWaitForTheDiskTurnsAWatchCold(t *testing.T) {
	for _, c := range []struct {
		name     string
		size     int
		each     time.Duration
		coldFrom int
		want     []int
	}{
		{"warm", 100, 300 * time.Nanosecond, 1000, nil},
		{"warm and long", 1 << 20, 200 * time.Microsecond, 1000, nil},
		{"cold", 100, 300 * time.Nanosecond, 0, []int{1}},
		{"cold in part", 100, 300 * time.Nanosecond, 100, []int{128}},
	} {
		var now time.Duration
		var turned []int
		w := newWatch(1000, func() time.Duration { return now })
		for i := range 1000 {
			if w.TurnedCold(i, i*c.size) {
				turned = append(turned, i)
			}
			if now += c.each; i >= c.coldFrom {
				now += 80 * time.Microsecond
			}
		}
		require.Equal(t, c.want, turned, c.name)
	}
}
