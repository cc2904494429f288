// Package bbolt is the API of go.etcd.io/bbolt v1.5, over a Scatter store. Import it in
// bbolt's place, or put it there with a replace directive. docs/bbolt.md is its manual, and
// lists where the two differ.
//
// A database is a folder. [Open] converts a bbolt file that it finds at the path, and
// [Tx.WriteTo] writes one.
//
// Reads that have no error result can still meet damage. They then return nothing and fail the
// transaction: its later writes, and whichever call ends it, return an error that matches
// kv.ErrCorrupt.
//
// As a replacement this module has bbolt's path, under which it can import neither its own
// packages nor Scatter's internal ones. Its other parts are therefore public packages of the root
// module: kv/bolterrors, kv/boltfile and kv/boltfolder.
package bbolt
