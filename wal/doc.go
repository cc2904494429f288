// Package wal is a segmented write-ahead log: the one in which package kv keeps its keys and
// values. Start with [OpenDir].
//
// [Log.Append] writes records as one commit, which a crash keeps or drops whole, and
// [Log.Sync] makes it durable. Each record has a checksum, and a [Position] by which
// [Segments.Read] finds it again. [Segments.Walk] reads records in order, and [Log.Retire]
// drops old segments.
//
// One goroutine at a time may call Append, Roll and Retire. Reads and Sync may run beside
// them. A record that was read points into a mapped file: do not change it, and copy what
// you need after its segment is released or the log is closed.
//
// The functions that take a [Config] or a folder need this module's internal file system.
// They remain for compatibility.
package wal
