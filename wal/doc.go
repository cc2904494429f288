// Package wal is the first release's interface to Scatter's write-ahead log. It forwards
// to internal/disk/wal, where the log and its contracts are, and gains no names.
//
// Applications use package kv: opening a log takes the module's internal file system.
package wal
