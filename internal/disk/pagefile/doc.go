// Package pagefile keeps arrays of fixed-size pages in a mapped file, with atomic
// checkpoints, by shadow paging. A page is absent, in a place (a page-sized part of the file)
// or in a frame (writable memory). A checkpoint is a small file that lists the place and the
// checksum of every page; the one with the highest number is the state after a crash.
//
// A place that a checkpoint lists is never written. Pages are read through the
// mapping and verified on first use; the first change copies a page to a frame.
// A checkpoint writes the frames to free places, syncs them, and renames its list
// into place, after which the pages are read from the file again.
//
// Changing pages in frames rather than in the mapping spares a write fault for
// each page after each checkpoint, and keeps the system from writing pages that
// are about to change again. It also lets a process that may not write the file
// change pages privately.
//
// Such a process pins the checkpoint it opened with a shared lock. The writer
// reuses places only when it has locked and deleted every checkpoint listing them.
//
// There is one writer, and there are readers, who call only Array.Read, Present and
// Address. A method says so if the writer must exclude them. Pages may lie in the mapped
// file, so callers guard against memory faults.
//
// It serves the public package pagefile. A store only reads such files, as the index of
// formats 1 and 2.
package pagefile
