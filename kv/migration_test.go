package kv

import (
	"bytes"
	"encoding/binary"
	"errors"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
)

// earlierSamples are stores of each earlier format, closed and crashed.
var earlierSamples = []string{"v1/clean", "v1/killed", "v1/mid-rehash", "v2/clean", "v2/killed", "v2/mid-move-listed"}

func sampleFiles(t *testing.T, sample string) map[string][]byte {
	return folderFiles(t, filepath.Join("testdata/stores", sample))
}

func TestAnEarlierFormatIsReadUnchangedAndMigratedInPlace(t *testing.T) {
	for _, sample := range earlierSamples {
		f, before := newFixture(t, Options{}, noBackground), sampleFiles(t, sample)
		f.clock.Store(sampleClock.Add(time.Minute).UnixNano())
		require.NoError(t, f.Close())
		writeFolder(t, f.dir, before)
		reader := f.reader()
		requireSample(t, reader)
		f.check()
		require.Equal(t, before, folderFiles(t, f.dir))

		f.open()
		after := folderFiles(t, f.dir)
		require.EqualValues(t, 3, binary.LittleEndian.Uint32(after["MANIFEST"][8:]), "by which earlier releases refuse it")
		require.Equal(t, 3, f.Stats().Format)
		listed, _ := segmentFiles(t, reader)
		for _, name := range listed {
			data := before[name]
			require.True(t, bytes.HasPrefix(data, after[name]) && len(after[name]) >= len(bytes.TrimRight(data, "\x00")), name)
		}
		requireSample(t, f.DB)
		require.NoError(t, reader.Refresh())
		requireSample(t, reader)
	}
}

// startFormat1 returns a process that is about to open a store of the first release.
func startFormat1(t *testing.T, sample string, mode SyncMode, seed uint64) *simProcess {
	return startFromSample(t, "v1/"+sample, mode, seed)
}

// startFromSample returns a process that is about to open a stored sample.
func startFromSample(t *testing.T, sample string, mode SyncMode, seed uint64) *simProcess {
	p := simWorkload{simSetup: simSetup{segmentSize: 16 << 10}}.inMode(mode).start(seed)
	dir := vfs.Dir{FS: p.disk, Path: simPath}
	require.NoError(t, dir.Make())
	for name, data := range sampleFiles(t, sample) {
		require.NoError(t, dir.Replace(name, data))
	}
	p.now, p.exists = sampleClock.Add(time.Minute).UnixNano(), true
	db, err := open(simPath, &Options{ReadOnly: true}, p.env())
	require.NoError(t, err)
	requireSample(t, db)
	p.states[0], err = readPromisedState(db)
	require.NoError(t, errors.Join(err, db.Close()))
	p.functions = [2]hashing.Function{hashing.Universal, hashing.Universal}
	return p
}

func deleteSampleStep(i int) simStep {
	return simStep{"delete", func(p *simProcess) error {
		return p.commit([]simWrite{{key: key(i)}}, func() error { return p.db.Delete(key(i)) })
	}}
}

// Compaction goes ahead while the only checkpoint is still the earlier release's.
var migrationSteps = []simStep{
	openStep, deleteSampleStep(200), putStep(0, 20_000), putStep(0, 20_000), putStep(0, 10), cleanStep,
	reached("a round", func(_ *simProcess, s Stats) bool { return s.Compactions > 0 && s.Checkpoints == 0 }),
	compactStep, finishStep,
}

func TestCrashInAMigration(t *testing.T) {
	t.Parallel()
	for i, sample := range earlierSamples {
		x := newCrashExplorer(*crashSeed)
		inOpen := func(step simStep) float64 {
			if step.name == openStep.name {
				return max(x.share, 0.3)
			}
			return x.share / 4
		}
		p := startFromSample(t, sample, SyncMode(i%3), *crashSeed)
		require.NoError(t, x.run(p, migrationSteps, inOpen, (*simProcess).survives), "-crash.seed=%d, %s", *crashSeed, sample)
	}
}

func TestAnEarlierFormatOpensOnAFullDiskAndIsMigratedLater(t *testing.T) {
	for _, sample := range []string{"v1/killed", "v2/killed"} {
		migrateOnAFullDisk(t, startFromSample(t, sample, SyncAlways, *crashSeed))
	}
}

func migrateOnAFullDisk(t *testing.T, p *simProcess) {
	j := &injector{injection: injection{fault: simdisk.Fault{Err: syscall.ENOSPC}, hits: func(op simdisk.Op) bool { return op.Grows }, lasting: true}}
	p.before = j.before
	require.NoError(t, p.open())
	require.ErrorIs(t, putStep(0, 0).take(p), syscall.ENOSPC)
	require.NoError(t, errors.Join(p.checkViews(), p.survivesPowerCut()))
	j.lifted = true
	require.NoError(t, errors.Join(putStep(0, 0).take(p), p.survivesPowerCut(), p.finish()))
}
