package catalog_test

import (
	"bytes"
	"context"
	"fmt"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
	"github.com/scatterkv/scatter/internal/engine/commit"
)

// sample is the index of a small ordered store: its root's body, and the bodies of its frames.
type sample struct {
	config catalog.Config
	number uint64
	root   []byte
	frames [][]byte
}

func newSample(f *testing.F) sample {
	env, dir := engine.RealEnv(), vfs.Dir{FS: simdisk.New(1), Path: "/"}
	env.FS, env.Background, env.FolderClaimed = dir.FS, false, true
	store, err := engine.Open(dir, engine.Options{Ordered: true}, env)
	require.NoError(f, err)
	defer store.Close()
	for round := range 2 {
		var b commit.Batch
		b.Add(wal.Put, fmt.Append(nil, "key", round), nil, 0)
		b.Add(wal.Delete, fmt.Append(nil, "key", round-1), nil, 0)
		require.NoError(f, store.Write(&commit.Request{Batch: &b}, nil))
		require.NoError(f, store.Checkpoints.Run(context.Background(), checkpoint.Journalled))
	}
	disk := dir.FS.(*simdisk.Disk).Kill(1)
	files := &indexfile.Folder{Dir: vfs.Dir{FS: disk, Path: "/"}, Memory: memory.NewBudget(memory.Config{Limit: 1 << 20})}
	s := sample{config: catalog.Config{Files: files, MaxLoad: 0.75, Readers: new(sync.Mutex)}}
	root, err := files.ReadRoot()
	require.NoError(f, err)
	data, err := files.Dir.ReadFile(root.Name(), 1<<20)
	require.NoError(f, err)
	const checkSize = 4
	s.number, s.root = root.Number, data[envelope.Overhead-checkSize:len(data)-checkSize]
	c, err := s.load(s.root)
	require.NoError(f, err)
	defer c.Close()
	journals, err := files.OpenJournals(c.Journal.Start)
	require.NoError(f, err)
	defer journals.Close()
	journals.Each(func(body []byte) bool {
		s.frames = append(s.frames, bytes.Clone(body))
		return true
	})
	require.NotEmpty(f, s.frames)
	return s
}

func (s sample) load(root []byte) (*catalog.Catalog, error) {
	return catalog.Load(s.config, indexfile.Root{Number: s.number, Body: envelope.NewBody(root)})
}

// use reads both indexes.
func use(c *catalog.Catalog) error {
	c.Index.Stats()
	if _, err := c.Index.Home([]byte("key0")).AppendCandidates(nil, false); err != nil {
		return err
	} else if c.Tree != nil {
		if err := c.Tree.Read(new(keyspan.List), keyspan.Span{}, 100); err != nil {
			return err
		}
	}
	_, err := c.Index.Verify(context.Background(), func(error) {})
	return err
}

func FuzzRoot(f *testing.F) {
	s := newSample(f)
	f.Add(s.root)
	f.Fuzz(func(t *testing.T, root []byte) {
		c, err := s.load(root)
		if err == nil {
			defer c.Close()
			err = use(c)
		}
		require.True(t, err == nil || fault.IsInIndex(err), err)
	})
}

func FuzzFrame(f *testing.F) {
	s := newSample(f)
	for _, frame := range s.frames {
		f.Add(frame)
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		c, err := s.load(s.root)
		require.NoError(t, err)
		defer c.Close()
		loader := catalog.Loader{Catalog: c}
		loader.Survey(catalog.ParseFrame(frame))
		loader.Prepare()
		if err = loader.Apply(catalog.ParseFrame(frame)); err == nil {
			err = loader.Finish()
		}
		if err == nil {
			err = use(c)
		}
		require.True(t, err == nil || fault.IsInIndex(err), err)
	})
}
