// Package enginetest runs scenarios on the engine: text files of commands, each followed by
// "----" and its expected output. Only tests import it.
//
// A scenario has a seeded simulated disk, a clock that moves only when told, and no
// goroutines, so nothing happens that the script does not ask for. Every call into the
// engine is in this package, and no output shows a position or the layout of an index.
//
// To add a case, write its commands, run "go test -rewrite", and check each new output.
//
// # Notation
//
// KEYS is a key or a run such as k00..k19. The value x*85 is 85 times x. A record takes 12
// bytes besides its key and value, so "put k00 x*85" takes 100, and ten fill a segment. Its
// tombstone takes 15. An expiry or a retained tombstone's origin adds 8.
//
// # Opening and closing
//
//	open [OPTION...]     create or recover the store, and say what recovery did
//	close                close it cleanly, with a checkpoint
//	load FOLDER          copy a real store's files to the simulated disk
//	reader [OPTION...]   open the store read-only, beside the writer
//	refresh              bring that reader up to date
//
// The options are ordered, unordered, compress, nosync, hash=NAME, segment=BYTES and
// max-batch=BYTES.
//
// # Writing
//
//	put KEYS VALUE [ttl=DURATION]   a commit for each key
//	delete KEYS                     likewise
//	write                           a put or delete on each following line
//	batch                           the following lines as one commit
//	sync
//
// Besides put and delete, a batch takes these lines. A range includes FROM but not TO.
//
//	delete-range FROM TO
//	if KEY absent|exists|damaged
//	if KEY is VALUE [expires=DURATION]   the time counts from the scenario's start
//	if-range FROM TO COUNT               the range has no more keys than that
//
// # Reading
//
// With in=NAME these read a view, and with in=reader the reader.
//
//	get KEYS...
//	head KEYS...         the value's size and the time left, without reading the value
//	multi-get KEYS...
//	scan [keys]          in the order of the log, with or without values
//	stream               a scan that reads large values in pieces
//	range [from=KEY] [to=KEY] [reverse] [keys]
//	count                the number of keys that a scan gives
//	view NAME
//	close-view NAME
//
// # Transactions and cursors
//
//	begin NAME
//	in NAME              a call on each following line: get KEY, has KEY, put, delete,
//	                     delete-range or skip-sync
//	commit NAME
//	rollback NAME
//	cursor NAME in=VIEW|tx=NAME [from=KEY] [to=KEY]
//	move NAME CALL...    first, last, next, prev, seek KEY or value; then any error so far
//
// # Maintenance
//
//	advance DURATION     move the clock
//	checkpoint           sync the log and the journal; the first one merges
//	merge                take the index's changes into new files
//	round                one turn of background work: the round that is due, then the reaper
//	compact              remove every dead record
//	reap                 delete the keys that have expired
//	rehash NAME          change the hash function
//	rebuild              make the index again from the log
//
// The reaper rests by the real clock between turns, and so does a round after an error. A
// script that depends on either opens the store again before its next round.
//
// # Looking inside
//
// Segments are numbered by their present place in the log. The first three take in=reader.
//
//	segments             the segment stats, in bytes
//	log                  each segment's records
//	stats                the keys in the index, and what views hold on to
//	expiry               when each expiry range is due
//	verify               compare the files with what the log alone gives
//
// # Faults
//
//	kill                       the process dies; unsynced writes stay in the cache
//	power-cut                  unsynced writes may be lost too
//	crash-during COMMAND...    run it, and recover from both before each of its disk writes
//	damage value|head KEY      spoil the value, or the key itself, in its record
//	damage SUFFIX              spoil those files of the index: pages, keys, journal or checkpoint
//	remove-index               delete all the files of the index
//	fail sync|write|rename     the next such call fails
//	free-space BYTES           leave the disk so much room
package enginetest
