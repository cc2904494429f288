package docpage

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRewriteTouchesOnlyItsParts(t *testing.T) {
	path := filepath.Join(t.TempDir(), "page.md")
	require.NoError(t, os.WriteFile(path, []byte("top\n<!-- begin a -->\nold\n<!-- end a -->\nfoot\n"), 0o644))
	require.NoError(t, Rewrite(path, map[string]string{"a": "new\n"}))
	require.ErrorContains(t, Rewrite(path, map[string]string{"a": "newer", "b": ""}), "<!-- begin b -->")

	page, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, "top\n<!-- begin a -->\n\nnew\n\n<!-- end a -->\nfoot\n", string(page))
}

func TestTable(t *testing.T) {
	require.Equal(t, "10", Rounded(9.97, 2))
	table := Table{{"α", "keys"}}
	table.Add(Rounded(0.04567, 2), Count(1002003))
	table.Add(Rounded(1234.5, 3), Count(7))
	require.Equal(t, ""+
		"| α     | keys      |\n"+
		"| ----- | --------- |\n"+
		"| 0.046 | 1,002,003 |\n"+
		"| 1,235 | 7         |\n", table.String())
}
