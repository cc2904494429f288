package records

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAFailedScratchFileIsAnError(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	in := strings.NewReader("a\t" + strings.Repeat("x", spillSize))
	_, err := Read(in, ReadOptions{Format: TSV}, func(rec Record) error {
		open, _ := filepath.Glob("/proc/self/fd/*") // the file has no other name
		for _, fd := range open {
			if target, _ := os.Readlink(fd); strings.HasPrefix(target, dir) {
				require.NoError(t, os.Truncate(fd, 0))
			}
		}
		rec.Value[0] = 'y'
		return nil
	})
	require.ErrorContains(t, err, "line 1: a scratch file cannot be reached")
}
