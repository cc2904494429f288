package wal

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

const recordsPerCommit = 3

// numberedLog holds commits whose contents follow from their number.
type numberedLog struct {
	*Log
	t         *testing.T
	valueSize int
	commits   int
}

func createNumbered(t *testing.T, dir vfs.Dir, segmentSize int64, valueSize int) *numberedLog {
	config := Config{Dir: dir, Random: rand.NewChaCha8([32]byte{}), MinSegmentSize: segmentSize, MaxSegmentSize: segmentSize}
	require.NoError(t, dir.Make())
	require.NoError(t, Create(config, nil))
	return (&numberedLog{Log: &Log{config: config}, t: t, valueSize: valueSize}).reopenOn(dir.FS)
}

// reopenOn recovers the log from a disk, and verifies and counts its commits.
func (n *numberedLog) reopenOn(disk vfs.FS) *numberedLog {
	config := n.config
	config.Dir.FS = disk
	l, err := Open(config, envelope.StoreID{}, 0)
	require.NoError(n.t, err)
	require.NoError(n.t, l.Resume())
	found := &numberedLog{Log: l, t: n.t, valueSize: n.valueSize}
	cursor := l.Segments().Walk(0, l.End())
	for r := new(Record); ; found.commits++ {
		for i, want := range n.commit(found.commits) {
			more, err := cursor.Next(r)
			require.NoError(n.t, err)
			if !more {
				require.Zero(n.t, i, "records of half a commit")
				return found
			}
			require.NoError(n.t, l.Segments().Read(r.Position, r))
			require.True(n.t, bytes.Equal(want.Key, r.Key) && bytes.Equal(want.Value, r.Value), "record %s", want.Key)
		}
	}
}

func (n *numberedLog) commit(number int) (records []Record) {
	for i := range recordsPerCommit {
		value := bytes.Repeat([]byte{byte(1 + number%255)}, n.valueSize)
		records = append(records, Record{Kind: Put, Key: fmt.Appendf(nil, "%d.%d", number, i), Value: value})
	}
	return records
}

func (n *numberedLog) add() []Record {
	records := n.commit(n.commits)
	require.NoError(n.t, n.Append(records))
	n.commits++
	return records
}

func TestPowerCutKeepsWholeCommitsAndAllThatWereSynced(t *testing.T) {
	for name, sizes := range map[string]struct{ segment, value, commits int }{
		"many segments":      {4 << 10, 200, 60},
		"preallocated space": {3 * vfs.HugePage, 200 << 10, 12},
	} {
		t.Run(name, func(t *testing.T) {
			disk := simdisk.New(1)
			l := createNumbered(t, vfs.Dir{FS: disk, Path: "/log"}, int64(sizes.segment), sizes.value)
			synced, dropped := 0, 0
			for seed := range uint64(sizes.commits) {
				l.add()
				l.preallocator.Run()
				if seed%5 == 3 {
					require.NoError(t, l.Sync())
					synced = l.commits
				}
				require.Equal(t, l.commits, l.reopenOn(disk.Kill(seed)).commits, "seed %d", seed)

				cut := disk.PowerCut(seed)
				after := l.reopenOn(cut)
				require.GreaterOrEqual(t, after.commits, synced, "seed %d", seed)
				dropped += l.commits - after.commits

				after.add()
				require.NoError(t, after.Sync())
				require.Equal(t, after.commits, l.reopenOn(cut.PowerCut(seed)).commits, "seed %d: a torn tail came back", seed)
			}
			require.Positive(t, dropped, "the power cuts must lose something")
			require.Greater(t, l.Segments().Len(), 1)
		})
	}
}

func TestPreallocatingBesideTheAppenderOverwritesNoRecord(t *testing.T) {
	l := createNumbered(t, vfs.Dir{FS: vfs.Disk, Path: t.TempDir()}, 4*vfs.HugePage, 20<<10)
	var done atomic.Bool
	var preallocator sync.WaitGroup
	preallocator.Add(1)
	go func() {
		defer preallocator.Done()
		for !done.Load() {
			l.preallocator.Run()
		}
	}()
	defer done.Store(true)
	for l.Segments().Len() < 4 {
		if l.add(); l.commits%100 == 0 {
			require.NoError(t, l.Sync())
		}
	}
	done.Store(true)
	preallocator.Wait()
	require.NoError(t, l.Close(true))

	after := l.reopenOn(vfs.Disk)
	require.Equal(t, l.commits, after.commits)
	require.NoError(t, after.Close(true))
}

// The rows of the table at Open.
func TestTheMarkTellsDamageFromATornTail(t *testing.T) {
	const inKey, inValue = logfile.MinRecordSize, logfile.MinRecordSize + 10
	for _, c := range []struct {
		name            string
		synced          bool
		offset          Position
		refused, isKept bool
	}{
		{"bad value before the mark", true, inValue, false, true},
		{"bad value after the mark", false, inValue, false, false},
		{"bad head before the mark", true, inKey, true, false},
		{"bad head after the mark", false, inKey, false, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			disk := simdisk.New(1)
			l := createNumbered(t, vfs.Dir{FS: disk, Path: "/log"}, 4<<10, 20)
			l.add()
			require.NoError(t, l.Sync())
			firstEnd, victim := l.End(), l.add()[1].Position
			if c.synced {
				require.NoError(t, l.Sync())
			}
			seg := l.Segments().active()
			_, err := seg.file.WriteAt([]byte{0xEE}, seg.offset(victim+c.offset))
			require.NoError(t, err)

			config := l.config
			config.Dir.FS = disk.Kill(1)
			after, err := Open(config, envelope.StoreID{}, 0)
			if c.refused {
				require.Equal(t, seg.damage(victim, "a record that had been synced is damaged or cut short"), fault.Find(err))
				return
			}
			require.NoError(t, err)
			if c.isKept {
				require.Equal(t, l.End(), after.End())
				require.Equal(t, seg.damage(victim, badValue), after.Segments().Read(victim, new(Record)))
			} else {
				require.Equal(t, firstEnd, after.End())
				require.EqualValues(t, l.End()-firstEnd, after.TornBytes())
			}
		})
	}
}

func TestAMarkThatEndsNoCommitIsDamage(t *testing.T) {
	disk := simdisk.New(1)
	l := createNumbered(t, vfs.Dir{FS: disk, Path: "/log"}, 4<<10, 20)
	first := l.End()
	boundaries := map[Position]bool{first: true}
	for range 2 {
		l.add()
		boundaries[l.End()] = true
		require.NoError(t, l.Roll())
		boundaries[l.End()] = true
	}
	for mark := first; mark <= l.End()+1; mark++ {
		if in := l.Segments().Holds; !in(mark-3) && !in(mark+3) && mark%10_000 != 0 {
			continue // most of a gap
		}
		l.syncer.mark.Write(mark)
		config := l.config
		config.Dir.FS = disk.Kill(1)
		if boundaries[mark] {
			after := l.reopenOn(config.Dir.FS)
			require.Equal(t, l.commits, after.commits, "mark %d", mark)
			require.NoError(t, after.Sync(), "mark %d", mark)
			continue
		}
		_, err := Open(config, envelope.StoreID{}, 0)
		require.NotNil(t, fault.Find(err), "mark %d: %v", mark, err)
		require.Equal(t, mark < l.End(), fault.Find(err).File == logfile.MarkName, "mark %d: %v", mark, err)
	}
}
