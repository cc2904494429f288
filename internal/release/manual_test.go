package release

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

func manual(t *testing.T) []string {
	pages, err := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	require.NoError(t, err)
	return append(pages, filepath.Join(root, "README.md"))
}

func TestGoInTheManualIsCopiedFromCodeThatBuilds(t *testing.T) {
	squeeze := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	var sources []string
	for _, path := range sourceFiles(t) {
		sources = append(sources, squeeze(read(t, filepath.Join(root, path))))
	}
	blocks := 0
	for _, page := range manual(t) {
		for _, match := range regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(read(t, page), -1) {
			blocks++
			block := squeeze(match[1])
			require.True(t, slices.ContainsFunc(sources, func(source string) bool { return strings.Contains(source, block) }),
				"%s has Go that is in no source file:\n%s", page, match[1])
		}
	}
	require.Positive(t, blocks)
}

func TestLinksInTheManualLeadSomewhere(t *testing.T) {
	for _, page := range manual(t) {
		for _, match := range regexp.MustCompile(`\]\(([^)#:]+)[)#]`).FindAllStringSubmatch(read(t, page), -1) {
			_, err := os.Stat(filepath.Join(filepath.Dir(page), match[1]))
			require.NoError(t, err, page)
		}
	}
}

func TestKVLinksOnlyWhatItPromises(t *testing.T) {
	if _, err := exec.LookPath("go"); err != nil {
		t.Skip("the go command is not on PATH")
	}
	out, err := exec.Command("go", "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", root+"/kv").Output()
	require.NoError(t, err)
	require.Contains(t, string(out), "xxhash")
	for _, path := range strings.Fields(string(out)) {
		require.Regexp(t, `^(github.com/scatterkv/scatter/|github.com/cespare/xxhash/v2$|github.com/klauspost/compress/|golang.org/x/sys/)`, path)
		require.NotContains(t, path, "simdisk")
	}
	require.NotContains(t, read(t, root+"/go.mod"), "replace")
}
