package events

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestProgressTakesFewLinesAndNoneForShortWork(t *testing.T) {
	for total, want := range map[int64]int{longWork - 1: 0, longWork: 1, 4 * longWork: 4, 1 << 40: maxLines} {
		var lines strings.Builder
		log := Log{Logger: slog.New(slog.NewTextHandler(&lines, nil))}
		progress := log.Begin(Rebuilding, total)
		for range 1024 {
			progress.Advance(total / 1024)
		}
		require.Equal(t, want, strings.Count(lines.String(), "\n"), total)
	}
}
