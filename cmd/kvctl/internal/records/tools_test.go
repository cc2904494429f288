package records

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// runTool runs a program of another database in dir and returns its output.
func runTool(t *testing.T, dir, commandLine string) string {
	args := strings.Fields(commandLine)
	if _, err := exec.LookPath(args[0]); err != nil {
		require.Empty(t, os.Getenv("CI"), "CI must install %s", args[0])
		t.Skipf("%s is not installed (Debian: lmdb-utils, db-util, gdbmtool, tinycdb)", args[0])
	}
	var stderr bytes.Buffer
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	out, err := cmd.Output()
	require.NoError(t, err, stderr.String())
	require.Empty(t, stderr.String())
	return string(out)
}

// The real loader reads what is written here, and its dump is read here.
func TestRealTools(t *testing.T) {
	var everyByte []byte
	for b := range 256 {
		everyByte = append(everyByte, byte(b))
	}
	// More than fits the 1 MiB that mdb_load assumes without a mapsize.
	common := pairs(string(everyByte), string(everyByte), "long", strings.Repeat("x", 2<<20), `a\b`, "DATA=END\n")
	for i := range 300 {
		common = append(common, pairs(fmt.Sprint("key ", i), strings.Repeat("é", i+1))...)
	}
	for _, c := range []struct {
		format     Format
		load, dump string
		extra      []Record
		opts       ReadOptions
	}{
		{MDB, "mdb_load -n -f in out", "mdb_dump -n out", pairs("empty", "", strings.Repeat("k", 511), "1"), ReadOptions{}},
		{MDB, "mdb_load -n -s sub -f in out", "mdb_dump -n -a out", nil, ReadOptions{Database: "sub"}},
		{DB, "db_load -f in out", "db_dump out", pairs("", ""), ReadOptions{}},
		{DB, "db_load -t btree -f in out", "db_dump -p out", pairs("empty", ""), ReadOptions{}},
		{GDBM, "gdbm_load in out", "gdbm_dump out", nil, ReadOptions{}},
		{CDB, "cdb -c out in", "cdb -d out", pairs("", ""), ReadOptions{}},
	} {
		t.Run(c.dump, func(t *testing.T) {
			want, dir := append(c.extra, common...), t.TempDir()
			file := writeAll(t, want, WriteOptions{Format: c.format, Records: int64(len(want)), Bytes: 3 << 20})
			require.NoError(t, os.WriteFile(dir+"/in", []byte(file), 0o600))
			runTool(t, dir, c.load)
			got, summary, err := readAll(runTool(t, dir, c.dump), c.opts)
			require.NoError(t, err)
			require.Equal(t, c.format, summary.Format)
			require.ElementsMatch(t, want, got)

			database, err := os.ReadFile(dir + "/out")
			require.NoError(t, err)
			_, _, err = readAll(string(database), ReadOptions{Format: c.format})
			require.ErrorContains(t, err, "import the output of "+strings.Fields(c.dump)[0])
		})
	}
}
