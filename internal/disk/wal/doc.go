// Package wal is Scatter's segmented write-ahead log, which is also where the
// values stay.
//
// # Words
//
//   - A position counts bytes from the birth of the log.
//   - A segment is a file that holds the positions from its start, which names
//     it, to the start of the next. Only the last, the active one, is written.
//   - A commit is a run of records in one segment, the final one flagged Last.
//     Recovery keeps or drops a commit whole.
//   - A seal is the record that ends a segment and names the next one's salt.
//   - The manifest lists the segments up to some synced position. Later ones are
//     found by following seals.
//   - The mark is the latest synced position. A bad record before it is damage;
//     one after it is the torn tail of a crash.
//
// # A record
//
//	0       4            8       9
//	| check | head check | flags | key length | value length | expiry | key | value |
//
// The lengths are varints and the expiry is optional. The check is a CRC-32C from
// the flags to the end of the value; the head check stops after the key, so that a
// damaged value still tells whose it is. Both start from a seed made of the
// segment's salt and the record's position: stale bytes, and values that imitate
// records, do not pass.
//
// # Concurrency
//
// One goroutine at a time may call Append and Roll. Everything else may run beside
// them. Segments and Cursor read mapped files, so their callers guard against
// memory faults, and keep a retired segment unreleased while they might read it.
package wal
