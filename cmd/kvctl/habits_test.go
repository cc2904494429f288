package main

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/records"
	"github.com/scatterkv/scatter/kv"
)

// mustRun runs a command line in this process, and returns its output.
func mustRun(t *testing.T, stdin string, args ...string) string {
	t.Helper()
	var stdout, stderr strings.Builder
	status := run(context.Background(), args, strings.NewReader(stdin), &stdout, &stderr)
	require.Equal(t, exitSuccess, status, stderr.String())
	return stdout.String()
}

func numberedLines(n int) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, "k%d\t%d\n", i, i)
	}
	return text.String()
}

func TestImportHasTheLimitsOfTheStore(t *testing.T) {
	require.EqualValues(t, kv.MaxKeySize, records.MaxKeySize)
	require.EqualValues(t, kv.MaxValueSize, records.MaxValueSize)
}

func TestExportThenImportGivesTheSameStore(t *testing.T) {
	dir := t.TempDir()
	mustRun(t, "key\tvalue\n\"key\"\tvalue\n'=a\t-5\n\"\"\"q\"\t\"x\r\ny\"\n", "import", dir+"/s", "-")
	want := strings.Split(mustRun(t, "", "export", dir+"/s"), "\n")
	require.Len(t, want, 3+1)
	for _, format := range records.Formats()[1:] { // lines has no values
		copied := filepath.Join(dir, string(format))
		mustRun(t, mustRun(t, "", "export", dir+"/s", "--gzip", "--format", string(format)), "import", copied, "-")
		require.ElementsMatch(t, want, strings.Split(mustRun(t, "", "export", copied), "\n"), format)
	}
}

func TestATerminalGetsNoControlCharacters(t *testing.T) {
	const hostile = "\x1b[2J\u009b\u202e\r"
	dir := t.TempDir()
	mustRun(t, "", "put", dir, hostile, hostile)
	require.Equal(t, hostile, mustRun(t, "", "get", dir, hostile))

	defer func(real func(io.Writer) bool) { isTerminal = real }(isTerminal)
	isTerminal = func(io.Writer) bool { return true }
	for _, args := range [][]string{
		{"get", dir, hostile}, {"get", dir, hostile, "--json"}, {"get", dir, hostile + "absent"},
		{"scan", dir}, {"scan", dir, "--json"}, {"log", dir}, {"log", dir, "--json"},
		{"export", dir}, {"export", dir, "--format", "csv"}, {"export", dir, "--format", "cdb"},
		{"export", dir, "--format", "lines"}, {"stats", dir + hostile},
	} {
		var stdout, stderr strings.Builder
		run(context.Background(), args, nil, &stdout, &stderr)
		// A progress bar, which a slow machine may draw, returns the carriage.
		screen := stdout.String() + strings.ReplaceAll(stderr.String(), "\r", "")
		require.Contains(t, screen, "[2J", "%q", args)
		require.False(t, strings.ContainsAny(screen, "\x1b\u009b\u202e\r"), "%q: %q", args, screen)
	}
	require.Equal(t, exitUsage, run(context.Background(), []string{"backup", dir, "-"}, nil, io.Discard, io.Discard))
}

func TestALongValueIsPrintedInPieces(t *testing.T) {
	const size = 2 << 20
	for _, value := range []string{strings.Repeat("é\"\u202e😀\n", size/11), strings.Repeat("\xff\x00", size/2+1)} {
		dir := t.TempDir()
		mustRun(t, value, "put", dir, `"value":"`, "--ttl", "1h")
		for _, args := range [][]string{{"scan", dir, "--json"}, {"get", dir, `"value":"`, "--json"}, {"log", dir, "--json"}} {
			var out heapWatcher
			out.text.Grow(6 * size)
			out.before = liveHeap()
			require.Equal(t, exitSuccess, run(context.Background(), args, nil, &out, io.Discard))
			require.Less(t, out.growth, int64(size+size/2), args[0])

			var got recordReport
			require.NoError(t, json.Unmarshal([]byte(out.text.String()), &got))
			if got.Value != nil {
				got.ValueBase64 = []byte(*got.Value)
			}
			require.True(t, value == string(got.ValueBase64) && got.Expires != nil, args[0])
			require.NotContains(t, out.text.String(), "\u202e")
		}
		require.True(t, base64.StdEncoding.EncodeToString([]byte(value))+"\n" == mustRun(t, "", "get", dir, `"value":"`, "--value-as", "base64"))
	}
}

// heapWatcher notes how much more memory is in use when output begins.
type heapWatcher struct {
	text           strings.Builder
	before, growth int64
}

func (w *heapWatcher) Write(p []byte) (int, error) {
	if w.text.Len() == 0 {
		w.growth = liveHeap() - w.before
	}
	return w.text.Write(p)
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestAClosedPipeIsQuiet(t *testing.T) {
	dir := t.TempDir()
	mustRun(t, numberedLines(10_000), "import", dir, "-")
	for _, args := range [][]string{{"scan", dir}, {"export", dir}, {"log", dir}, {"stats", dir}, {"backup", dir, "-"}} {
		r, w, err := os.Pipe()
		require.NoError(t, err)
		r.Close()
		var stderr strings.Builder
		cmd := exec.Command("kvctl", args...) // TestMain has put it on the path
		cmd.Stdout, cmd.Stderr = w, &stderr
		err = cmd.Run()
		w.Close()
		if args[0] == "backup" {
			require.Equal(t, exitFailure, cmd.ProcessState.ExitCode())
			continue
		}
		require.NoError(t, err, args)
		require.Empty(t, stderr.String(), args)
	}
}

// interruptAt is a context that ends as soon as a condition holds.
type interruptAt struct {
	context.Context
	reached func() bool
}

func (c interruptAt) Err() error {
	if c.reached() {
		return context.Canceled
	}
	return nil
}

func TestAnInterruptedImportSaysWhatWentIn(t *testing.T) {
	const total = 100_000
	dir, file := filepath.Join(t.TempDir(), "s"), filepath.Join(t.TempDir(), "in.tsv")
	require.NoError(t, os.WriteFile(file, []byte(numberedLines(total)), 0o600))
	looks := 0
	ctx := interruptAt{context.Background(), func() bool {
		if _, err := os.Stat(dir); err == nil {
			looks++
		}
		return looks > 2
	}}
	var stderr strings.Builder
	require.Equal(t, exitFailure, run(ctx, []string{"import", dir, file}, nil, io.Discard, &stderr))

	said := regexp.MustCompile(`interrupted\nThe first (\d+) of 100000 records went in`).FindStringSubmatch(stderr.String())
	require.NotNil(t, said, stderr.String())
	n, _ := strconv.Atoi(said[1])
	require.True(t, 0 < n && n < total, n)
	require.Contains(t, mustRun(t, "", "stats", dir, "--json"), fmt.Sprintf(`"keys": %d,`, n))
	require.Equal(t, strconv.Itoa(n-1), mustRun(t, "", "get", dir, fmt.Sprint("k", n-1)))
}

func TestAnInterruptEndsTheWaitForInput(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "s")
	for _, args := range [][]string{{"import", dir, "-"}, {"put", dir, "k", "-"}, {"restore", dir, "-"}} {
		ctx, cancel := context.WithCancel(context.Background())
		r, w := io.Pipe()
		go func() {
			w.Write([]byte("a\t1\n"))
			cancel()
		}()
		var stderr strings.Builder
		require.Equal(t, exitFailure, run(ctx, args, r, io.Discard, &stderr), args)
		require.Contains(t, stderr.String(), "interrupted")
		require.NoDirExists(t, dir)
		w.Close()
	}
}

func TestAnInterruptSparesTheOldFile(t *testing.T) {
	dir, folder := t.TempDir(), t.TempDir()
	file := filepath.Join(folder, "old")
	mustRun(t, numberedLines(10_000), "import", dir, "-")
	require.NoError(t, os.WriteFile(file, []byte("good"), 0o600))
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	for _, verb := range []string{"backup", "export"} {
		require.Equal(t, exitFailure, run(ctx, []string{verb, dir, file}, nil, io.Discard, io.Discard))
		kept, err := os.ReadFile(file)
		require.NoError(t, err)
		require.Equal(t, "good", string(kept))
		entries, err := os.ReadDir(folder)
		require.NoError(t, err)
		require.Len(t, entries, 1)
	}
}
