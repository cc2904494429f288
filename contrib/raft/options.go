package scatterraft

import (
	"cmp"
	"log/slog"
	"time"

	"github.com/scatterkv/scatter/kv"
)

// Options are those of kv.Options that suit a replica. A node remembers none of them:
// they hold from each OpenWith, also for a snapshot from a node that has others.
type Options struct {
	// Ordered allows ranges and cursors on this node. Give it to all that may lead.
	Ordered bool
	// Compress stores the values of the state compressed.
	Compress bool
	// KeepChanges is how long the state keeps each change for Watch, so that a version
	// holds after compaction and a restart. The disk holds all that was written in that time.
	KeepChanges time.Duration
	// MemoryLimit bounds each of the node's stores: the log, the state, and a snapshot that
	// is being restored. Outside it, a key that expires takes its length and about 100 bytes.
	MemoryLimit int64
	// Logger receives the messages of those stores. Raft's go where its Config says.
	Logger *slog.Logger

	wallClock func() time.Time // time.Now, unless a test skews it
}

func (o Options) forLog() *kv.Options {
	return &kv.Options{MemoryLimit: o.MemoryLimit, Logger: o.Logger}
}

func (o Options) forState() *kv.Options {
	const forget = -1 // zero would leave what the store remembers
	return &kv.Options{
		Sync:    kv.SyncPeriodic,
		Ordered: o.Ordered, DropOrder: !o.Ordered,
		Compress: o.Compress, DropCompression: !o.Compress,
		KeepChanges: cmp.Or(o.KeepChanges, forget),
		MemoryLimit: o.MemoryLimit,
		Logger:      o.Logger,
	}
}
