package raftlog

import (
	"math/rand/v2"
	"path/filepath"
	"testing"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"

	scatterraft "github.com/scatterkv/scatter/contrib/raft"
)

func entriesFrom(first uint64, count int, data []byte) (logs []*raft.Log) {
	for i := range uint64(count) {
		logs = append(logs, &raft.Log{Index: first + i, Term: 1, Data: data})
	}
	return logs
}

func openScatter(b *testing.B) raft.LogStore {
	s, err := scatterraft.OpenLogStore(b.TempDir())
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, s.Close()) })
	return s
}

// openBolt syncs every commit, as a LogStore does. The options spare it writing its
// list of free pages, which costs no durability.
func openBolt(b *testing.B) raft.LogStore {
	s, err := raftboltdb.New(raftboltdb.Options{
		Path:        filepath.Join(b.TempDir(), "raft.db"),
		BoltOptions: &bbolt.Options{NoFreelistSync: true, FreelistType: bbolt.FreelistMapType},
	})
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, s.Close()) })
	return s
}

// BenchmarkLogStore runs each task on one store and then on the other, so repeating the
// whole command interleaves them; -count does not.
func BenchmarkLogStore(b *testing.B) {
	const (
		filled  = 16 << 10 // entries in the log before the clock starts
		trimmed = 1 << 10
	)
	data := make([]byte, 256)
	check := func(b *testing.B, err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	appendBy := func(count int) func(*testing.B, raft.LogStore, uint64) {
		return func(b *testing.B, s raft.LogStore, i uint64) {
			check(b, s.StoreLogs(entriesFrom(filled+1+i*uint64(count), count, data)))
		}
	}
	for _, task := range []struct {
		name string
		step func(b *testing.B, s raft.LogStore, i uint64)
	}{
		{"append1", appendBy(1)},
		{"append64", appendBy(64)},
		{"get", func(b *testing.B, s raft.LogStore, _ uint64) {
			var entry raft.Log
			check(b, s.GetLog(rand.Uint64N(filled)+1, &entry))
		}},
		{"trim1024", func(b *testing.B, s raft.LogStore, i uint64) {
			check(b, s.DeleteRange(i*trimmed+1, (i+1)*trimmed))
			b.StopTimer()
			appendBy(trimmed)(b, s, i)
			b.StartTimer()
		}},
	} {
		run := func(b *testing.B, s raft.LogStore) {
			check(b, s.StoreLogs(entriesFrom(1, filled, data)))
			b.ResetTimer()
			for i := range uint64(b.N) {
				task.step(b, s, i)
			}
			b.StopTimer()
		}
		b.Run(task.name+"/scatter", func(b *testing.B) { run(b, openScatter(b)) })
		b.Run(task.name+"/boltdb", func(b *testing.B) { run(b, openBolt(b)) })
	}
}
