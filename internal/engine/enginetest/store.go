package enginetest

import (
	"context"
	"errors"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/admit"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/compaction"
	"github.com/scatterkv/scatter/internal/engine/compress"
	"github.com/scatterkv/scatter/internal/engine/read"
	"github.com/scatterkv/scatter/internal/engine/settings"
	"github.com/scatterkv/scatter/internal/engine/space"
)

const (
	defaultSegmentSize = 1100 // ten records of 100 bytes, a header and a seal
	defaultMaxBatch    = 1 << 20
	minGarbage         = 100 // one such record
	sampleSize         = 4 << 10
	maxLoad            = 0.75
)

var ctx = context.Background()

type options struct {
	readOnly, noSync, compress bool
	order                      catalog.OrderWish
	hash                       hashing.Function
	segmentSize, maxBatch      int64
}

// store is the engine's parts, wired as package kv wires them.
type store struct {
	dir      vfs.Dir
	options  options
	memory   *memory.Budget
	events   events.Log
	recovery catalog.Recovery

	throttle    admit.Throttle
	state       read.State
	writer      *commit.Writer
	checkpoints *checkpoint.Checkpointer
	space       *space.Manager
	compactor   *compaction.Compactor
	compressor  *compress.Compressor
}

func folder(disk *simdisk.Disk) vfs.Dir { return vfs.Dir{FS: disk, Path: "/"} }

// openStore recovers the store on a disk. If the disk is empty, it creates one first.
func (s *scenario) openStore(disk *simdisk.Disk, o options) (*store, error) {
	st := &store{dir: folder(disk), options: o, memory: memory.Unlimited()}
	log := wal.Config{Dir: st.dir, ReadOnly: o.readOnly, Random: s.random, MinSegmentSize: o.segmentSize, MaxSegmentSize: o.segmentSize}
	if len(disk.Names(st.dir.Path)) == 0 {
		fresh := settings.Settings{Hash: hashing.Universal, Ordered: o.order == catalog.AddOrder}
		if o.hash != "" {
			fresh.Hash = o.hash
		}
		if err := wal.Create(log, fresh.Encode()); err != nil {
			return nil, err
		}
	}
	config := catalog.Config{Log: log, Function: o.hash, Order: o.order, MaxLoad: maxLoad, Memory: st.memory}
	var err error
	if st.recovery, err = st.state.Open(config, func() int64 { return s.now.UnixNano() }, &st.events); err != nil {
		return nil, err
	}
	if err = st.wire(); err == nil && !o.readOnly {
		err = st.resume()
	}
	if err != nil {
		return nil, errors.Join(err, st.release())
	}
	return st, nil
}

func (st *store) wire() error {
	log := st.state.Log()
	st.writer = commit.NewWriter(&st.state, commit.Config{
		Durable: !st.options.noSync, ReadOnly: st.options.readOnly, MaxBatch: st.options.maxBatch, Events: &st.events,
		Append: func(c *catalog.Catalog, p *catalog.Plan) error { return st.space.Append(c, p) },
		Watch:  func(p commit.Progress) { st.compactor.Observe(p) },
	})
	st.checkpoints = checkpoint.New(checkpoint.Config{Writer: st.writer, Log: log, Events: &st.events})
	st.space = space.New(space.Config{
		Dir: st.dir, Log: log, Writer: st.writer, Memory: st.memory,
		WithoutCheckpoints: st.checkpoints.Exclude, Compact: func() bool { return st.compactor.MakeRoom(ctx) },
	})
	st.compactor = compaction.New(compaction.Config{
		Policy: compaction.Policy{MinGarbage: minGarbage},
		State:  &st.state, Writer: st.writer, Space: st.space, Throttle: &st.throttle, Events: &st.events,
	})
	dictionaries, err := compress.Load(st.dir, log.StoreID())
	if err != nil {
		return err
	}
	st.compressor = compress.New(compress.Config{
		On: st.options.compress, State: &st.state, Writer: st.writer, Compactor: st.compactor, Files: dictionaries,
		Events: &st.events, Memory: st.memory, SampleSize: sampleSize, Wake: func() {},
	})
	return nil
}

// resume readies a recovered store for writing.
func (st *store) resume() error {
	log := st.state.Log()
	if err := log.Resume(); err != nil {
		return err
	}
	st.space.Open()
	if err := st.space.WithRoom(log.TrimAbandoned); err != nil {
		return err
	}
	if err := st.space.WithRoom(st.applyOptions); err != nil {
		return err
	}
	return st.compressor.Resume()
}

func (st *store) applyOptions() error {
	log := st.state.Log()
	if !st.options.noSync {
		if err := log.Syncer().HideUnsynced(); err != nil {
			return err
		}
	}
	ordered := st.state.Stats().Ordered
	if stored, err := settings.Decode(log.Settings()); err != nil || stored.Ordered == ordered {
		return err
	}
	if err := log.Sync(); err != nil {
		return err
	}
	return settings.Change(log, func(changed *settings.Settings) { changed.Ordered = ordered })
}

// commit makes room and tries again if the disk is full.
func (st *store) commit(r *commit.Request) error {
	err := st.compressor.Commit(r)
	if !vfs.IsFull(err) {
		return err
	}
	return st.space.Retry(ctx, err, r.OnlyDeletes(), func() error { return st.compressor.Commit(r) })
}

func (st *store) close() error {
	st.compactor.Finish(0)
	st.writer.Stop()
	return errors.Join(st.checkpoints.Finish(), st.release())
}

func (st *store) release() error {
	st.writer.Stop()
	return st.writer.Close()
}
