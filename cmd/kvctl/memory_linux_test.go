package main

import (
	"bufio"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

func measuresMemory(t *testing.T) {
	info, _ := debug.ReadBuildInfo()
	if testing.Short() || slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("it writes much, and the race detector has memory of its own")
	}
	t.Parallel()
}

var anonymousMemory = regexp.MustCompile(`RssAnon:\s*(\d+) kB`)

// peakMiB runs kvctl with the smallest memory limit. It returns the most memory that the
// process was seen to hold, apart from the page cache.
func peakMiB(t *testing.T, args ...string) (peak int) {
	var stderr strings.Builder
	cmd := exec.Command("kvctl", append(args, "--memory-limit", "16MiB")...) // TestMain has put it on the path
	cmd.Stderr = &stderr
	require.NoError(t, cmd.Start())
	for { // until it is a zombie, which has no memory
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))
		require.NoError(t, err)
		match := anonymousMemory.FindSubmatch(status)
		if match == nil {
			break
		}
		kB, _ := strconv.Atoi(string(match[1]))
		peak = max(peak, kB>>10)
		time.Sleep(time.Millisecond)
	}
	require.NoError(t, cmd.Wait(), stderr.String())
	require.Positive(t, peak)
	t.Logf("%d MiB", peak)
	return peak
}

func TestDeletingAPrefixDoesNotHoldItsKeys(t *testing.T) {
	measuresMemory(t)
	const keySize, totalMiB = 1000, 128
	dir := t.TempDir()
	db, err := kv.Open(dir, &kv.Options{Sync: kv.SyncNever, Ordered: true})
	require.NoError(t, err)
	for i := range totalMiB << 20 / keySize {
		require.NoError(t, db.Put(fmt.Appendf(nil, "p%0*d", keySize, i), nil))
	}
	require.NoError(t, db.Put([]byte("q"), nil))
	require.NoError(t, db.Close())

	require.Less(t, peakMiB(t, "delete", dir, "--prefix", "p"), totalMiB)
	require.Equal(t, "q\n", mustRun(t, "", "scan", dir, "--keys-only"))
}

func TestImportHoldsAtMostOneCopyOfAValue(t *testing.T) {
	const valueMiB, otherMiB = 24, 24
	line := strings.Repeat("x", 767) + "\n"
	const lines = valueMiB << 20 / 768
	escaped := strings.ReplaceAll(line, "\n", `\n`)
	for name, c := range map[string]struct {
		header, opening, line, closing, footer string // opening has %d for the record's number
		records, copies                        int
	}{
		"crlf.csv":     {"key,value\r\n", `%d,"`, strings.ReplaceAll(line, "\n", "\r\n"), "\"\r\n", "", 1, 0},
		"map.json":     {"{\n", `"%d":"`, escaped, `"`, "}", 1, 0},
		"base64.jsonl": {"", "{\n" + `"key":%d,"value_base64":"`, base64.StdEncoding.EncodeToString([]byte(line)), `"}`, "", 1, 0},
		"hex.db":       {"VERSION=3\nHEADER=END\n", " 3%d\n ", hex.EncodeToString([]byte(line)), "\n", "DATA=END\n", 1, 0},
		"quoted.env":   {"", `%d="`, escaped, "\"\n", "", 1, 0},
		"expiry.jsonl": {"", `{"expires":"2200-01-01T00:00:00Z","key":%d,"value":"`, escaped, "\"}\n", "", 2, 1},
	} {
		t.Run(name, func(t *testing.T) {
			measuresMemory(t)
			dir, path := t.TempDir(), filepath.Join(t.TempDir(), name)
			file, err := os.Create(path)
			require.NoError(t, err)
			defer file.Close()
			out := bufio.NewWriterSize(file, 1<<20)
			out.WriteString(c.header)
			for i := range c.records {
				fmt.Fprintf(out, c.opening, i)
				for range lines {
					out.WriteString(c.line)
				}
				out.WriteString(c.closing)
			}
			out.WriteString(c.footer)
			require.NoError(t, out.Flush())

			require.Less(t, peakMiB(t, "import", dir, path), c.copies*valueMiB+otherMiB)
			require.True(t, strings.Repeat(line, lines) == mustRun(t, "", "get", dir, "0"))
		})
	}
}
