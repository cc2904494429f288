// Package scatterraft replicates a Scatter store with github.com/hashicorp/raft, which
// does all of the consensus. A Node is one replica. A LogStore is the Raft log and
// stable store that a Node uses, and serves any other state machine as well.
//
// A node's folder holds:
//
//	log/        the LogStore, synced at every write
//	snapshots/  the newest snapshot of the state, kept by raft.FileSnapshotStore
//	state/      the keys, values and deadlines, with the index of the last write applied
//
// The log and the snapshot are the truth. The state follows from them, so it is not
// synced at every write, and Open makes it again if it is missing.
package scatterraft
