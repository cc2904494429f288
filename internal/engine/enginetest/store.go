package enginetest

import (
	"context"

	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/engine"
)

const (
	defaultSegmentSize = 1100 // ten records of 100 bytes, a header and a seal
	defaultMaxBatch    = 1 << 20
	minGarbage         = 100 // one such record
	sampleSize         = 4 << 10
)

var ctx = context.Background()

type options struct {
	engine.Options
	segmentSize, maxBatch int64
}

// store is an engine without its goroutines.
type store struct {
	*engine.Store
	options options
}

func folder(disk *simdisk.Disk) vfs.Dir { return vfs.Dir{FS: disk, Path: "/"} }

// openStore recovers the store on a disk. If the disk is empty, it creates one first.
func (s *scenario) openStore(disk *simdisk.Disk, o options) (*store, error) {
	env := engine.RealEnv()
	env.FS, env.Random, env.Now = disk, s.random, func() int64 { return s.now.UnixNano() }
	env.Background, env.Tick, env.FolderClaimed, env.Memory = false, 0, true, memory.Unlimited()
	env.MinSegment, env.MaxSegment, env.MaxBatch = o.segmentSize, o.segmentSize, o.maxBatch
	env.MinGarbage, env.SampleSize = minGarbage, sampleSize
	opened, err := engine.Open(folder(disk), o.Options, env)
	if err != nil {
		return nil, err
	}
	return &store{opened, o}, nil
}

// release closes the store without any of the work of a clean close.
func (st *store) release() error {
	st.Writer.Stop()
	return st.Writer.Close()
}
