package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/kv"
)

// statsReport is the part of kv.Stats that describes the files. The rest counts
// the work of one process, which another cannot see.
type statsReport struct {
	Format          int               `json:"format"`
	Keys            int64             `json:"keys"`
	Hash            hashing.Function  `json:"hash"`
	Buckets         int64             `json:"buckets"`
	Load            float64           `json:"load"`
	OverflowPages   int64             `json:"overflow_pages"`
	Rehashing       bool              `json:"rehashing"`
	Rehashes        int64             `json:"rehashes"`
	Reseeds         int64             `json:"reseeds"`
	LiveBytes       int64             `json:"live_bytes"`
	DeadBytes       int64             `json:"dead_bytes"`
	IndexBytes      int64             `json:"index_bytes"`
	DiskBytes       int64             `json:"disk_bytes"`
	Segments        int64             `json:"segments"`
	Ordered         bool              `json:"ordered"`
	OrderBytes      int64             `json:"order_bytes"`
	Compress        bool              `json:"compress"`
	Ratio           float64           `json:"compression_ratio"`
	Dictionaries    int64             `json:"dictionaries"`
	WriterBytes     int64             `json:"writer_bytes"`
	CleaningBytes   int64             `json:"cleaning_bytes"`
	CheckpointBytes int64             `json:"checkpoint_bytes"`
	StallTime       time.Duration     `json:"stall_nanoseconds"`
	KeepChanges     time.Duration     `json:"keep_changes_nanoseconds"`
	HistoryBytes    int64             `json:"history_bytes"`
	HistoryAge      time.Duration     `json:"history_age_nanoseconds"`
	Version         kv.Version        `json:"version,omitzero"`
	Recovery        kv.RecoveryReport `json:"recovery"`
}

// noCheckpoint is the reason that kv gives for reading the whole log of a young store.
const noCheckpoint = "there was no checkpoint"

func newStatsCommand() *cobra.Command {
	var asJSON bool
	cmd := storeVerb(&cobra.Command{
		Use:   "stats DIR",
		Short: "Show the number of keys, the table's load, the space in use and the bytes written",
		Example: `  kvctl stats ./store
  kvctl stats ./store --json | jq .keys`,
	})
	addJSONFlag(cmd, &asJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return readStore(cmd, args[0], func(db *kv.DB) error {
			s := db.Stats()
			return printReport(cmd, asJSON, statsReport{
				Format: s.Format, Keys: s.Keys, Hash: s.Hash, Buckets: s.Buckets, Load: s.Load, OverflowPages: s.OverflowPages,
				Rehashing: s.Rehashing, Rehashes: s.Rehashes, Reseeds: s.Reseeds,
				LiveBytes: s.LiveBytes, DeadBytes: s.DeadBytes, IndexBytes: s.IndexBytes, DiskBytes: s.DiskBytes,
				Segments: s.Segments, Ordered: s.Ordered, OrderBytes: s.OrderBytes, Recovery: db.Recovery(),
				WriterBytes: s.WriterBytes, CleaningBytes: s.CleaningBytes, CheckpointBytes: s.CheckpointBytes, StallTime: s.StallTime,
				Compress: s.Compress, Ratio: s.CompressionRatio, Dictionaries: s.Dictionaries,
				KeepChanges: s.KeepChanges, HistoryBytes: s.HistoryBytes, HistoryAge: s.HistoryAge, Version: lastingVersion(db),
			})
		})
	}
	return cmd
}

func (r statsReport) describe(line lineWriter) {
	line("keys\t%d", r.Keys)
	line("format\t%d", r.Format)
	line("hash\t%s", r.Hash)
	line("buckets\t%d, %.1f%% full", r.Buckets, 100*r.Load)
	line("overflow pages\t%d", r.OverflowPages)
	underWay := ""
	if r.Rehashing {
		underWay = "; one is under way"
	}
	line("rehashes\t%d (%d by the flood guard)%s", r.Rehashes, r.Reseeds, underWay)
	line("live records\t%s", byteSize(r.LiveBytes))
	line("dead records\t%s", byteSize(r.DeadBytes))
	if r.Compress {
		line("compression\t%.2f to 1", r.Ratio)
	} else if r.Ratio > 1 {
		line("compression\toff; still %.2f to 1 until kvctl compact", r.Ratio)
	}
	line("index\t%s", byteSize(r.IndexBytes))
	if r.Ordered {
		line("order\t%s of the index", byteSize(r.OrderBytes))
	}
	if r.KeepChanges > 0 {
		line("changes kept\tfor %s; those of the last %s are there", period(r.KeepChanges), period(r.HistoryAge.Truncate(time.Second)))
		line("version\t%s", r.Version)
	}
	if r.KeepChanges > 0 || r.HistoryBytes > 0 {
		line("history\t%s", byteSize(r.HistoryBytes))
	}
	line("on disk\t%s, with %s", byteSize(r.DiskBytes), count(r.Segments, "log segment"))
	line("written\t%s by writers, %s by cleaning, %s by checkpoints", byteSize(r.WriterBytes), byteSize(r.CleaningBytes), byteSize(r.CheckpointBytes))
	line("writers held back\t%v", r.StallTime.Round(time.Millisecond))
	if r.Recovery.RebuildReason == noCheckpoint {
		line("checkpoint\tnone yet; %s read from the log", count(r.Recovery.ReplayedRecords, "record"))
	} else if r.Recovery.IndexRebuilt {
		line("index unusable\trebuilt in memory: %s", r.Recovery.RebuildReason)
	} else if r.Recovery.ReplayedRecords > 0 {
		line("since checkpoint\t%s", count(r.Recovery.ReplayedRecords, "record"))
	}
	if r.Recovery.TornBytes > 0 {
		line("unfinished writes\t%s", byteSize(r.Recovery.TornBytes))
	}
}
