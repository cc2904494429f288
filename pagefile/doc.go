// Package pagefile keeps arrays of 4 KiB pages in a mapped file, with atomic checkpoints. It
// is what package kv builds its indexes on. Start with [OpenDir].
//
// It uses shadow paging. [Array.Write] changes a copy of a page in memory, and a [Checkpoint]
// writes the changed pages to free places in the file. After a crash, the arrays are as the
// last whole checkpoint had them. A page's checksum is verified when it is first read.
//
// There is one writer. Other goroutines may call [Array.Read] under a lock of your own, which
// the writer holds while it changes a page, or extends or drops from an array.
// [Checkpoint.Write] may run beside all of them.
//
// [New] and [ReadPlace] need this module's internal file system. They remain for compatibility.
package pagefile
