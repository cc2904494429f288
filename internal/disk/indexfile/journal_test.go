package indexfile

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
)

func folderOn(disk *simdisk.Disk) *Folder {
	dir := vfs.Dir{FS: disk, Path: "/"}
	budget := memory.NewBudget(memory.Config{Limit: 1 << 20, Folders: []vfs.Dir{dir}, Random: rand.NewChaCha8([32]byte{})})
	return &Folder{Dir: dir, Memory: budget}
}

var firstPoint = Point{Number: 1, Check: 7}

func startJournal(t *testing.T, f *Folder, number, check uint64) *Journal {
	j, err := f.CreateJournal(number)
	require.NoError(t, err)
	require.NoError(t, f.Dir.Sync())
	j.End.Check = check
	return j
}

// appendFrames appends so many frames of up to a few sectors, and returns their bodies.
func appendFrames(t *testing.T, j *Journal, random *rand.Rand, frames int) (bodies [][]byte) {
	for range frames {
		body := bytes.Repeat([]byte{byte(1 + random.IntN(255))}, 1+random.IntN(3*simdisk.SectorSize))
		_, err := j.Append(append(Headroom(nil), body...))
		require.NoError(t, err)
		bodies = append(bodies, body)
	}
	return bodies
}

// readFrames accepts at most so many frames.
func readFrames(t *testing.T, f *Folder, start Point, most int) (bodies [][]byte, end Point) {
	journals, err := f.OpenJournals(start)
	require.NoError(t, err)
	defer journals.Close()
	bodies = [][]byte{}
	end = journals.Each(func(body []byte) bool {
		if len(bodies) == most {
			return false
		}
		bodies = append(bodies, bytes.Clone(body))
		return true
	})
	return bodies, end
}

const allFrames = -1

func TestChainOfFramesGoesOnInTheNextJournal(t *testing.T) {
	f, random := folderOn(simdisk.New(1)), rand.New(rand.NewPCG(1, 0))
	first := startJournal(t, f, 1, firstPoint.Check)
	bodies := appendFrames(t, first, random, 3)
	startJournal(t, f, 2, first.End.Check) // stays empty
	third := startJournal(t, f, 3, first.End.Check)
	later := appendFrames(t, third, random, 2)
	appendFrames(t, startJournal(t, f, 4, 99), random, 2) // follows a break

	found, end := readFrames(t, f, firstPoint, allFrames)
	require.Equal(t, slices.Concat(bodies, later), found)
	require.Equal(t, third.End, end)
	found, _ = readFrames(t, f, Point{Number: 3, Check: first.End.Check}, allFrames)
	require.Equal(t, later, found)
	found, end = readFrames(t, f, Point{Number: 1, Check: 8}, allFrames)
	require.Empty(t, found, "these are another root's frames")
	require.Equal(t, Point{Number: 1, Check: 8}, end)
}

func TestPowerCutLeavesAPrefixWithEverySyncedFrame(t *testing.T) {
	lengths := map[int]bool{}
	for seed := range uint64(200) {
		disk, random := simdisk.New(seed), rand.New(rand.NewPCG(seed, 0))
		first := startJournal(t, folderOn(disk), 1, firstPoint.Check)
		bodies := appendFrames(t, first, random, 2)
		require.NoError(t, first.Sync())
		bodies = append(bodies, appendFrames(t, first, random, 2)...)
		bodies = append(bodies, appendFrames(t, startJournal(t, folderOn(disk), 2, first.End.Check), random, 2)...)

		found, _ := readFrames(t, folderOn(disk.PowerCut(seed)), firstPoint, allFrames)
		require.GreaterOrEqual(t, len(found), 2, "seed %d", seed)
		require.Equal(t, bodies[:len(found)], found, "seed %d", seed)
		lengths[len(found)] = true
	}
	require.Greater(t, len(lengths), 2)
}

func TestAFailedSyncLeavesNoHoleBeforeTheNextWritersFrames(t *testing.T) {
	for seed := range uint64(20) {
		disk, random := simdisk.New(seed), rand.New(rand.NewPCG(seed, 0))
		j := startJournal(t, folderOn(disk), 1, firstPoint.Check)
		bodies := appendFrames(t, j, random, 20)
		disk.Intercept(func(op simdisk.Op) simdisk.Fault {
			if op.Syncs() {
				return simdisk.Fault{Err: syscall.EIO, Effect: simdisk.DropButShow}
			}
			return simdisk.Fault{}
		})
		require.ErrorIs(t, j.Sync(), vfs.ErrSyncFailed)
		disk.Intercept(nil)
		next, err := folderOn(disk).ContinueJournal(j.End)
		require.NoError(t, err)
		bodies = append(bodies, appendFrames(t, next, random, 2)...)
		require.NoError(t, next.Sync())

		found, _ := readFrames(t, folderOn(disk.PowerCut(seed)), firstPoint, allFrames)
		require.Equal(t, bodies, found, "seed %d", seed)
	}
}

func TestJournalEndsAtDamageOrWhereItIsCutShort(t *testing.T) {
	f := folderOn(simdisk.New(1))
	j := startJournal(t, f, 1, firstPoint.Check)
	var ends []int
	for _, body := range []string{"first", "", "third"} {
		_, err := j.Append(append(Headroom(nil), body...))
		require.NoError(t, err)
		ends = append(ends, int(j.End.Offset))
	}
	data, err := f.Dir.ReadFile(Name(1, journal), 1<<10)
	require.NoError(t, err)
	for at := range data {
		changed := bytes.Clone(data)
		changed[at] ^= 0x80
		whole, _ := slices.BinarySearch(ends, at+1)
		for _, spoilt := range [][]byte{changed, data[:at]} {
			require.NoError(t, f.Dir.Replace(Name(1, journal), spoilt))
			found, _ := readFrames(t, f, firstPoint, allFrames)
			require.Len(t, found, whole, "byte %d", at)
		}
	}
}

func TestFramesThatWereCutNeverComeBack(t *testing.T) {
	for seed := range uint64(100) {
		disk, random := simdisk.New(seed), rand.New(rand.NewPCG(seed, 0))
		f := folderOn(disk)
		first := startJournal(t, f, 1, firstPoint.Check)
		bodies := appendFrames(t, first, random, 2)
		second := startJournal(t, f, 2, first.End.Check)
		bodies = append(bodies, appendFrames(t, second, random, 2)...)
		require.NoError(t, first.Sync())
		require.NoError(t, second.Sync())

		kept := random.IntN(len(bodies))
		_, end := readFrames(t, f, firstPoint, kept)
		if seed%2 == 0 { // an earlier cut has reached only the cache
			disk.Intercept(func(op simdisk.Op) simdisk.Fault {
				if op.Syncs() {
					return simdisk.Fault{Err: syscall.EIO, Effect: simdisk.DropButShow}
				}
				return simdisk.Fault{}
			})
			require.ErrorIs(t, f.CutJournals(end), vfs.ErrSyncFailed)
			disk.Intercept(nil)
			_, end = readFrames(t, f, firstPoint, allFrames)
		}
		require.NoError(t, f.CutJournals(end))
		j, err := f.ContinueJournal(end)
		require.NoError(t, err)
		bodies = append(bodies[:kept], appendFrames(t, j, random, 2)...)

		found, _ := readFrames(t, folderOn(disk.PowerCut(seed)), firstPoint, allFrames)
		require.GreaterOrEqual(t, len(found), kept, "seed %d", seed)
		require.Equal(t, bodies[:len(found)], found, "seed %d", seed)
	}
}
