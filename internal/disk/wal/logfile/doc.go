// Package logfile defines the files of a log: their names and their bytes. Package wal
// puts them together, and docs/format.md specifies them.
//
// A segment is a Header and then records:
//
//	0       4            8       9
//	| check | head check | flags | key length | value length | expiry | origin | reach | key | value |
//
// The lengths are varints; expiry, origin and reach are optional. The check is a CRC-32C
// from the flags to the end of the value. The head check stops after the key, so a record
// with a damaged value still tells which key it had. Both are seeded with the segment's
// salt and the record's position, so neither stale bytes nor a value that imitates a record
// can pass.
package logfile
