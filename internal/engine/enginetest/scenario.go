package enginetest

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/engine/read"
	"github.com/scatterkv/scatter/internal/engine/txn"
)

// Run runs each script in the calling package's testdata folder, on a disk of its own.
func Run(t *testing.T) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		s := &scenario{disk: simdisk.New(seed), random: rand.NewChaCha8([32]byte{seed}), now: start, views: map[string]view{}}
		s.transactions, s.cursors = map[string]*txn.Tx{}, map[string]*read.Cursor{}
		defer s.abandon()
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			s.out.Reset()
			c := newCommand(t, d.Pos, d.Cmd, d.CmdArgs)
			c.input = d.Input
			if err := s.run(c); err != nil {
				s.print(describe(err))
			} else if s.out.Len() == 0 {
				s.print("ok")
			}
			return s.out.String()
		})
	})
}

const seed = 1

// start is when every scenario begins, and when the stores in kv/testdata were written.
var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// scenario is the world of one script.
type scenario struct {
	disk   *simdisk.Disk
	random *rand.ChaCha8
	now    time.Time

	writer, reader *store // nil unless open
	views          map[string]view
	transactions   map[string]*txn.Tx
	cursors        map[string]*read.Cursor

	out strings.Builder // of the command that is running
}

// view is an open view, and the store that it is of.
type view struct {
	*read.View
	store *store
}

func (s *scenario) run(c command) error {
	commands := map[string]func(command) error{
		"open": s.open, "close": s.close, "load": s.load, "reader": s.openReader, "refresh": s.refresh,

		"put": s.putOrDelete, "delete": s.putOrDelete, "write": s.write, "batch": s.batch, "sync": s.sync,

		"get": s.get, "head": s.head, "multi-get": s.multiGet, "scan": s.scan, "stream": s.stream,
		"range": s.scanRange, "count": s.count, "view": s.openView, "close-view": s.closeView,

		"begin": s.begin, "in": s.inTransaction, "commit": s.commit, "rollback": s.rollback, "cursor": s.openCursor, "move": s.move,

		"advance": s.advance, "checkpoint": s.checkpoint, "merge": s.merge, "round": s.round, "compact": s.compact,
		"reap": s.reap, "rehash": s.rehash, "rebuild": s.rebuild,

		"segments": s.segments, "log": s.log, "stats": s.stats, "expiry": s.expiry, "verify": s.verify,

		"kill": s.kill, "power-cut": s.powerCut, "crash-during": s.crashDuring, "damage": s.damage,
		"remove-index": s.removeIndex, "fail": s.fail, "free-space": s.freeSpace,
	}
	do, known := commands[c.name]
	if !known {
		c.fatalf("unknown command")
	}
	return do(c)
}

func (s *scenario) print(lines ...string) {
	for _, line := range lines {
		fmt.Fprintln(&s.out, line)
	}
}

func (s *scenario) printf(format string, args ...any) { s.print(fmt.Sprintf(format, args...)) }

// abandon releases the open stores without any of the work of a clean close.
func (s *scenario) abandon() {
	for _, open := range []*store{s.writer, s.reader} {
		if open != nil {
			_ = open.release() // nobody looks at its disk again
		}
	}
	s.writer, s.reader = nil, nil
	clear(s.views)
	clear(s.transactions)
	clear(s.cursors)
}
