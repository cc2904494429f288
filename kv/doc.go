// Package kv is Scatter, an embedded key-value store: fast for lookups and writes
// by key, safe in a crash, and built to stand up to keys that an attacker has chosen.
//
//	db, err := kv.Open("data", nil)
//	...
//	err = db.Put([]byte("colour"), []byte("teal"))
//	value, err := db.Get([]byte("colour"))
//	err = db.Close()
//
// With [Options.Ordered] the keys are also kept in order, for [DB.Range] and [DB.Cursor].
//
// # Guarantees
//
//   - A write that returned nil survives the death of the process. [SyncMode] says
//     when it also survives a power cut. After either, Open returns the state after
//     some prefix of the commits.
//   - Every value is verified against a checksum when it is read. Damage gives an
//     error that matches [ErrCorrupt], never a wrong or an older value.
//   - Everything but a [Batch] or a [Cursor] may be used from many goroutines at once. Single
//     operations are linearizable, and nobody sees part of a batch.
//   - Arguments may be reused as soon as a call returns, and results belong to the
//     caller. The exception is slices handed to a callback or a loop body, which
//     are valid only during it, and those of a cursor.
//   - A callback may call the store: writes, Compact and Close included.
package kv
