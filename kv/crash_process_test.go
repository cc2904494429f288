package kv

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"time"

	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/repair"
)

// simPath has parents that do not exist yet, whose names must become durable too.
const simPath = "/srv/data/store"

// simSetup is how a store on the simulated disk is opened.
type simSetup struct {
	options     Options
	segmentSize int64
	memoryLimit int64 // zero for the usual one
}

// simProcess is a program that uses a store on a simulated disk, and keeps count of
// what it has been promised.
type simProcess struct {
	simSetup
	promise
	disk   *simdisk.Disk
	source *rand.ChaCha8
	random *rand.Rand

	// before is called before each operation on the disk.
	before func(simdisk.Op) simdisk.Fault
	// meanwhile comes before that, as another goroutine might.
	meanwhile func(simdisk.Op)

	db          *DB
	checkpoints int64 // of db, as last seen
	reader      *DB
	snapshot    *Snapshot
	// What the last two must go on showing.
	readerState, snapshotState promisedState
}

func newSimProcess(disk *simdisk.Disk, setup simSetup, owed promise, seed uint64) *simProcess {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	p := &simProcess{simSetup: setup, promise: owed, disk: disk, source: rand.NewChaCha8(key)}
	p.random = rand.New(p.source)
	disk.Intercept(p.intercept)
	return p
}

func (p *simProcess) env() engine.Env {
	env := engine.RealEnv()
	env.FS, env.Random, env.Now, env.Background = p.disk, p.source, func() int64 { return p.now }, false
	env.MinSegment, env.MaxSegment, env.MinGarbage = p.segmentSize, 2*p.segmentSize, p.segmentSize
	env.MemoryLimit, env.TempFolders = cmp.Or(p.memoryLimit, env.MemoryLimit), []string{"/"}
	env.SampleSize, env.ObserveBytes, env.FrameRecords, env.MinChanges = 6<<10, 200, 10, 100
	return env
}

func (p *simProcess) intercept(op simdisk.Op) simdisk.Fault {
	p.noteCheckpoint()
	if work := p.meanwhile; work != nil {
		p.meanwhile = nil
		work(op)
		p.meanwhile = work
	}
	if p.before == nil {
		return simdisk.Fault{}
	}
	fault := p.before(op)
	if vfs.IsFull(fault.Err) { // which drops history
		p.follower.mayBeTold = true
	}
	return fault
}

// noteCheckpoint runs before the first operation that follows a finished checkpoint.
func (p *simProcess) noteCheckpoint() {
	if p.db == nil || p.store().Checkpoints.Count() == p.checkpoints {
		return
	}
	p.checkpoints = p.store().Checkpoints.Count()
	p.checkpoint = p.store().Checkpoints.End()
}

func (p *simProcess) store() *engine.Store { return p.db.current.Load() }

// crashed returns the process that would follow if this one ended now.
func (p *simProcess) crashed(powerLost bool, seed uint64) *simProcess {
	if !powerLost {
		return newSimProcess(p.disk.Kill(seed), p.simSetup, p.promise, seed)
	}
	owed := p.promise
	owed.cacheLost, owed.powerLost = true, true
	return newSimProcess(p.disk.PowerCut(seed), p.simSetup, owed, seed)
}

// inspect opens the store read-only and checks it, neither of which may write.
func (p *simProcess) inspect() error {
	var written []simdisk.Op
	p.disk.Intercept(func(op simdisk.Op) simdisk.Fault {
		if (op.Writes() || op.Syncs()) && !strings.HasPrefix(filepath.ToSlash(op.Path), "/"+memory.ScratchName) {
			written = append(written, op)
		}
		return simdisk.Fault{}
	})
	defer p.disk.Intercept(p.intercept)
	db, err := open(simPath, &Options{ReadOnly: true, MaxLoad: p.options.MaxLoad}, p.env())
	if errors.Is(err, fs.ErrNotExist) && !p.exists {
		return nil
	} else if err != nil {
		return err
	}
	// This is Check, which also rebuilds the index from the log alone and compares the two. It is
	// spared a second Open unless there is something to report.
	var report repair.CheckReport
	if err = p.settle(db); err == nil {
		err = report.Verify(ctx, db.current.Load())
	}
	if err = errors.Join(err, db.Close()); err == nil && len(report.Problems) > 0 {
		err = fmt.Errorf("check found %+v", report.Problems)
	} else if err == nil && len(written) > 0 {
		err = fmt.Errorf("a reader did %v", written)
	}
	return err
}

func (p *simProcess) open() error {
	db, err := open(simPath, &p.options, p.env())
	if err != nil {
		return err
	}
	p.db, p.checkpoints, p.exists, p.options.Hash = db, 0, true, ""
	before := p.before
	p.before = nil // the follower's reads are the test's own, and must not fail
	err = p.settle(db)
	if p.before = before; err != nil {
		return err
	}
	if p.options.Sync == SyncAlways {
		p.durable = p.acknowledged
	}
	return nil
}

// close may be repeated.
func (p *simProcess) close() error {
	if p.db == nil {
		return nil
	}
	rebuilds, err := p.store().Rebuilder.Count(), p.db.Close()
	p.noteCheckpoint()
	if p.db, p.snapshot = nil, nil; err == nil {
		p.durable = p.acknowledged
	}
	if rebuilds > 0 {
		return errors.New("the index was found damaged while the store was open")
	}
	return err
}

func (p *simProcess) closeReader() error {
	reader := p.reader
	if p.reader = nil; reader == nil {
		return nil
	}
	return reader.Close()
}

// abandon frees the memory of a process whose disk no longer matters.
func (p *simProcess) abandon() {
	p.disk.Intercept(nil)
	for _, db := range []*DB{p.db, p.reader} {
		if db != nil {
			_ = db.Close()
		}
	}
	p.db, p.reader, p.snapshot = nil, nil, nil
}

// finish closes everything, after which nothing may be open.
func (p *simProcess) finish() error {
	err := errors.Join(p.closeReader(), p.close())
	if usage := p.disk.Usage(); usage != (simdisk.Usage{}) {
		return errors.Join(err, fmt.Errorf("left open: %+v", usage))
	}
	return err
}

// checkViews compares the store, and every older view of it, with what it must show.
func (p *simProcess) checkViews() (err error) {
	if p.db != nil {
		err = holdsState(p.db, p.visible(p.current()))
	}
	if p.reader != nil {
		err = errors.Join(err, holdsState(p.reader, p.visible(p.readerState)))
	}
	if p.snapshot != nil {
		err = errors.Join(err, holdsState(p.snapshot, p.snapshotState))
	}
	return err
}

// restart crashes the process and goes on as the next one.
func (p *simProcess) restart(powerLost bool) {
	next := p.crashed(powerLost, p.random.Uint64())
	p.abandon()
	p.disk, p.promise = next.disk, next.promise
	p.disk.Intercept(p.intercept)
}

// simWrite is a put, or a delete if value is nil.
type simWrite struct {
	key, value []byte
	ttl        time.Duration
}

// commit has write make the writes, as one commit.
func (p *simProcess) commit(writes []simWrite, write func() error) error {
	next := maps.Clone(p.current())
	for _, w := range writes {
		e := promisedEntry{value: string(w.value)}
		if w.ttl > 0 {
			e.expires = p.now + int64(w.ttl)
		}
		if next[string(w.key)] = e; w.value == nil {
			delete(next, string(w.key))
		}
	}
	p.begin(next)
	if err := write(); err != nil {
		if !errors.Is(err, ErrOutcomeUnknown) {
			p.withdraw()
		}
		return err
	}
	if p.acknowledged = len(p.states) - 1; p.options.Sync == SyncAlways {
		p.durable = p.acknowledged
	}
	return nil
}

func (p *simProcess) sync() error { return p.syncBy(p.db.Sync) }

func (p *simProcess) syncBy(sync func() error) error {
	err := sync()
	if err == nil {
		p.durable = p.acknowledged
	}
	return err
}
