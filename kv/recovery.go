package kv

// RecoveryReport says what Open had to do. It is zero after a clean Close.
type RecoveryReport struct {
	// ReplayedRecords and ReplayedBytes measure the log that was read into the index.
	ReplayedRecords int64 `json:"replayed_records"`
	ReplayedBytes   int64 `json:"replayed_bytes"`
	// TornBytes is the size of the unfinished writes that were dropped from the end.
	TornBytes int64 `json:"torn_bytes"`
	// IndexRebuilt says that the whole log was read, and RebuildReason why.
	IndexRebuilt  bool   `json:"index_rebuilt"`
	RebuildReason string `json:"rebuild_reason,omitempty"`
}

// Recovery returns what Open, or the last Refresh, had to do.
func (db *DB) Recovery() RecoveryReport {
	s := db.current.Load()
	if r := s.Followed.Load(); r != nil {
		return RecoveryReport{ReplayedRecords: r.Records, ReplayedBytes: r.Bytes}
	}
	r, reason := s.Recovery, s.Recovery.RebuildReason()
	return RecoveryReport{r.Records, r.Bytes, s.State.Log().TornBytes(), reason != "", reason}
}
