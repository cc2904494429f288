package kv

import (
	"time"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// Stats describes a store at one moment. It holds no secrets.
type Stats struct {
	// Format is the version of the file format. A writer converts a store of an earlier one.
	Format int `json:"format"`
	// Keys is DB.Len.
	Keys int64 `json:"keys"`
	// Hash is the hash function; during a rehash, like Buckets, the new one.
	Hash hashing.Function `json:"hash"`
	// Buckets is the size that the next merge will give the hash table. A bucket is a page of
	// 255 slots.
	Buckets int64 `json:"buckets"`
	// Load is Keys as a share of those slots.
	Load float64 `json:"load"`
	// OverflowPages counts the pages chained behind full buckets at the last merge.
	OverflowPages int64 `json:"overflow_pages"`
	// Rehashing says that the table is getting another size, function or secrets.
	Rehashing bool `json:"rehashing"`
	// Rehashes counts those begun since the index was built, and Reseeds the ones in
	// which the flood guard drew new secrets, after an alarm or many slow lookups.
	Rehashes int64 `json:"rehashes"`
	Reseeds  int64 `json:"reseeds"`
	// Ordered says that the keys are kept in order too, and OrderBytes is the size of the
	// tree that this takes, with its changes.
	Ordered    bool  `json:"ordered"`
	OrderBytes int64 `json:"order_bytes"`

	// LiveBytes is the size of the records of the present keys, and DeadBytes that of
	// the others, which compaction will drop.
	LiveBytes int64 `json:"live_bytes"`
	DeadBytes int64 `json:"dead_bytes"`
	// IndexBytes is the size of the index's files, with the journal.
	IndexBytes int64 `json:"index_bytes"`
	// DiskBytes is the sum of those three, PinnedBytes and HistoryBytes. The folder is larger by its
	// small files, by up to 6 MiB that a writer has claimed ahead, and by the space that is
	// held back for a full disk.
	DiskBytes int64 `json:"disk_bytes"`
	// Segments counts the files of the log.
	Segments int64 `json:"segments"`

	// MemoryBytes is the part of Options.MemoryLimit that the index's changes take; another 8 MiB is
	// set aside for buffers. SpilledBytes is the scratch files, such as those that a
	// read-only handle or a rehash merges into. They take disk space, but have no name and are not in DiskBytes.
	MemoryBytes  int64 `json:"memory_bytes"`
	SpilledBytes int64 `json:"spilled_bytes"`

	// Compress says that new values are compressed. CompressionRatio is the size that the
	// records, live and dead, would have with plain values, over the size that they have.
	Compress         bool    `json:"compress"`
	CompressionRatio float64 `json:"compression_ratio"`
	// Dictionaries counts those that the store keeps, in two files of up to 60 KiB each.
	Dictionaries int64 `json:"dictionaries"`

	// PinnedViews counts the open snapshots, scans, backups, transactions and cursors of the DB.
	// PinnedBytes is the compacted log that they keep on disk, and PinnedRecords the
	// replaced records, and an ordered store's deleted keys, that they remember in memory.
	PinnedViews   int64 `json:"pinned_views"`
	PinnedBytes   int64 `json:"pinned_bytes"`
	PinnedRecords int64 `json:"pinned_records"`

	// KeepChanges is the option as the store remembers it. HistoryBytes is the compacted log that is
	// kept for that, or for a slow Watch. With the option, the store still has every change of the
	// last HistoryAge.
	KeepChanges  time.Duration `json:"keep_changes_nanoseconds"`
	HistoryBytes int64         `json:"history_bytes"`
	HistoryAge   time.Duration `json:"history_age_nanoseconds"`

	// WriterBytes, CleaningBytes and CheckpointBytes are what the application's writes, the
	// compaction of the log and the storing of the index have written, and StallTime is how
	// long writers have been held back, as in WriteStalls. They count over the life of the folder;
	// a read-only handle has them as of about a second before it was opened or refreshed.
	WriterBytes     int64         `json:"writer_bytes"`
	CleaningBytes   int64         `json:"cleaning_bytes"`
	CheckpointBytes int64         `json:"checkpoint_bytes"`
	StallTime       time.Duration `json:"stall_nanoseconds"`

	// The rest count from Open.

	// Syncs counts the syncs of the log.
	Syncs int64 `json:"syncs"`
	// Checkpoints counts the times that the index was made durable, by a merge or by its journal.
	Checkpoints int64 `json:"checkpoints"`
	// Compactions counts rounds of compaction, and WriteStalls the times that a writer
	// waited for one, or was slowed for flooding a hash code.
	Compactions int64 `json:"compactions"`
	WriteStalls int64 `json:"write_stalls"`
	// FloodAlarms counts the times that keys were found to collide far beyond chance, at
	// most once for each draw of secrets.
	FloodAlarms int64 `json:"flood_alarms"`
	// IndexRebuilds counts the times that the index was found damaged after Open.
	IndexRebuilds int64 `json:"index_rebuilds"`
	// BackgroundError is the text of the last error in background work, if any.
	BackgroundError string `json:"background_error,omitempty"`
}

// Len returns the number of keys, in constant time. An expired key is counted until
// it is reaped, which a writer does within about a second.
func (db *DB) Len() int64 { return int64(db.current.Load().State.Len()) }

// Stats reads only counters, so it may be polled. After Close it returns their last
// values.
func (db *DB) Stats() Stats {
	s := db.current.Load()
	now := s.State.Stats()
	table := now.Index
	stats := Stats{
		Keys: int64(table.Keys), Hash: table.Function, Buckets: int64(table.Buckets),
		Load:          float64(table.Keys) / float64(table.Buckets*hash.SlotsPerPage),
		OverflowPages: int64(table.OverflowPages), Rehashing: table.Rehashing,
		Rehashes: int64(table.Rehashes), Reseeds: int64(table.Reseeds),
		LiveBytes: now.Sizes.Live, DeadBytes: now.Sizes.Dead, IndexBytes: now.Sizes.Index, Segments: int64(now.Segments),
		PinnedViews: int64(now.Views), PinnedBytes: now.RetiredBytes, PinnedRecords: int64(now.Remembered + now.DeletedKeys),
		Syncs: s.State.Log().Syncer().Count(), Checkpoints: s.Checkpoints.Count(), Compactions: s.Compactor.Rounds(),
		FloodAlarms: int64(table.Alarms), IndexRebuilds: s.Rebuilder.Count(), BackgroundError: s.Events.LastFailure(),
	}
	stats.Compress, stats.Dictionaries = s.Compressor.On(), int64(s.State.Dictionaries().Len())
	stats.CompressionRatio = 1 + float64(now.Saved)/float64(max(1, now.Sizes.Live+now.Sizes.Dead))
	totals := s.Totals()
	stats.WriterBytes, stats.CleaningBytes, stats.CheckpointBytes, stats.StallTime = totals.Writers, totals.Compaction, totals.Checkpoints, totals.Stalled
	stats.MemoryBytes, stats.SpilledBytes = s.Env.Memory.Usage()
	stats.Ordered, stats.OrderBytes = now.Ordered, now.OrderBytes
	stats.Format = s.State.Log().Format()
	stats.WriteStalls, _ = s.Throttle.Stalls()
	history := s.Retention.Stats()
	stats.KeepChanges, stats.HistoryBytes, stats.HistoryAge = history.Keep, history.Bytes, history.Age
	stats.DiskBytes = stats.LiveBytes + stats.DeadBytes + stats.IndexBytes + stats.PinnedBytes + stats.HistoryBytes
	return stats
}
