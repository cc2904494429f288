// Package wal is Scatter's segmented write-ahead log. As in Bitcask, it is also where the values
// stay. Package logfile has the formats of its files.
//
// Only the last segment, the active one, is appended to. A seal ends it and names the next. The
// manifest lists the segments up to some synced position, and Open finds later ones by following
// seals. Recovery keeps or drops a commit whole. A bad record before the sync mark is damage;
// one after it is the torn tail of a crash. Each roll leaves a gap of unused positions, in which
// a Compaction puts its survivors.
//
// One goroutine at a time, the appender, may call Append, Roll and BeginCompaction. Everything
// else may run beside it. Segments and Cursor read mapped files, so their callers guard against
// memory faults, and release a retired segment only when nobody can be reading it.
package wal
