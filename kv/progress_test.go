package kv

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
)

// longOpenings are the ways in which Open comes to read a log of some megabytes.
var longOpenings = []struct {
	message         string
	options         Options
	killed, noIndex bool
}{
	{message: events.Rebuilding, noIndex: true},
	{message: events.Rebuilding, noIndex: true, options: Options{ReadOnly: true}},
	{message: events.Replaying, killed: true},
	{message: events.BuildingOrder, options: Options{Ordered: true}},
	{message: events.BuildingOrder, noIndex: true, options: Options{Ordered: true}},
}

func TestOpenReportsLongWorkAndItsLoggerMayLeave(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground, realSizes)
	f.fill(0, 1, 0)
	f.reopen()
	for i := range 35 {
		require.NoError(t, f.Put(key(i), make([]byte, 100<<10)))
	}
	killed := folderFiles(t, f.dir)
	require.NoError(t, f.Close())
	closed := folderFiles(t, f.dir)

	for _, c := range longOpenings {
		p := simWorkload{simSetup: simSetup{options: c.options, segmentSize: 1 << 20}}.start(*crashSeed)
		dir, files := vfs.Dir{FS: p.disk, Path: simPath}, closed
		if c.killed {
			files = killed
		}
		require.NoError(t, dir.Make())
		for name, data := range files {
			if !c.noIndex || !pagefile.Owns(name) {
				require.NoError(t, dir.Replace(name, data))
			}
		}
		pattern := regexp.MustCompile(fmt.Sprintf(`msg=%q done_bytes=(\d+) total_bytes=35\d{5} `, c.message))
		var done []int
		openWith := func(then func()) simStep {
			done = nil
			c.options.Logger = loggerOf(func(line string) {
				if match := pattern.FindStringSubmatch(line); match != nil {
					n, _ := strconv.Atoi(match[1])
					if done = append(done, n); len(done) == 2 {
						then()
					}
				}
			})
			return simStep{"open", func(p *simProcess) (err error) {
				env := p.env()
				env.MemoryLimit = 1 // so that an index that is left open shows on the disk
				p.db, err = open(simPath, &c.options, env)
				return err
			}}
		}
		for way, leave := range waysToLeave {
			returned, _ := takeAlone(openWith(leave), p)
			require.False(t, returned, "%+v", c)
			require.Zero(t, p.disk.Usage(), "%s: %+v", way, c)
		}
		require.NoError(t, openWith(func() {}).take(p))
		require.True(t, len(done) == 4 && done[0] == 0 && slices.IsSorted(done) && done[3] > 3<<20, "%+v: %v", c, done)
		require.NoError(t, p.db.Close())
	}
}

func TestAConversionIsLoggedAndStatsHasTheFormat(t *testing.T) {
	for _, full := range []bool{false, true} {
		p := startFormat1(t, "clean", SyncAlways, *crashSeed)
		var lines strings.Builder
		p.options.Logger = loggerOf(func(line string) { lines.WriteString(line) })
		reader, err := open(simPath, &Options{ReadOnly: true, Logger: p.options.Logger}, p.env())
		require.NoError(t, err)
		require.Equal(t, 1, reader.Stats().Format)
		require.NoError(t, reader.Close())
		require.Empty(t, lines.String())

		j := &injector{injection: injection{fault: simdisk.Fault{Err: syscall.ENOSPC}, hits: func(op simdisk.Op) bool { return full && op.Grows }, lasting: true}}
		p.before = j.before
		require.NoError(t, p.open())
		require.Contains(t, lines.String(), events.Converting)
		require.Equal(t, full, strings.Contains(lines.String(), events.WillConvert))
		require.Equal(t, !full, strings.Contains(lines.String(), events.Converted))
		require.Equal(t, full, p.db.Stats().Format == 1)
		j.lifted = true
		require.NoError(t, putStep(0, 0).take(p))
		require.Equal(t, 3, p.db.Stats().Format)

		require.NoError(t, p.db.Close())
		lines.Reset()
		require.NoError(t, p.open())
		require.NotContains(t, lines.String(), "format")
		require.NoError(t, p.db.Close())
	}
}
