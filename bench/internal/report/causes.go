package report

// causes explains each place where a peer wins or a target is missed. A key is
// "suite/measure", as the command prints it for a place that lacks a cause;
// either part may be "*". A cause is shown only while its loss lasts.
var causes = map[string]string{
	"main/get": "Both wait for two memory misses. Scatter's index is half as large again, so less of it is cached, " +
		"and each Get also enters the readers' gate and guards against faults.",
	"main/batch": "Over a third of the time is the kernel's, filling new pages for the log and the checkpoints, " +
		"and it varies with the host. Fewer checkpoints would be faster, and would lengthen recovery.",
	"main/synced": "Nearly all the time is the disk's. Scatter also zeroes new space and writes its mark, " +
		"where the limit goes round one file.",
	"*/pause":  "Growth is incremental; the longest pauses are waits for fresh memory, or for one of the two cores while a checkpoint runs.",
	"*/reopen": "The B+ trees have no log to replay. Scatter replays what follows its last checkpoint.",
	"*/disk":   "A key takes 11 bytes of lengths and checksums, and a 16-byte slot in a table that is about two thirds full.",
	"main/cold-reads": "One read for the index and one for the record, but 3% of the records lie across two pages. " +
		"Asking for both at once would cost every warm Get. Trees keep their upper pages cached, and Badger reads far ahead.",
	"main/cold-bytes": "As for the reads.",
	"main/cold-time":  "As for the reads.",
	"large/get":       slowerMemory,
	"large/get2":      slowerMemory,
	"large/miss":      "At 2,000,000 keys much of the index is in the processor's cache; here neither it nor its page table is.",
	"large/getmany":   slowerMemory,
	"large/put":       slowerMemory,
	"order/get":       "A Get runs the same code with order as without, and never reads the tree.",
	"order/overwrite": "An overwrite never reads the tree.",
	"order/put":       "A new key also goes into a leaf of the tree, which is a third memory miss, and checkpoints write those pages too.",
	"order/disk":      "The tree holds every key a second time.",
	"order/*": "The tree holds keys only, so each entry is a lookup, with two memory misses and a checksum. " +
		"The peers keep each value beside its key, and read them in sequence.",
	"value1m/get": "Scatter verifies the value's checksum at every Get, which is over half of the time. bbolt has none, and the others skip it for a cached value or by default.",
	"value4k/get": "Half of the time goes to verifying the value's checksum, which bbolt does not have.",
	"value1m/put": "Scatter fills log space with zeros before it maps a record there, so that a full disk is an error and not a fault. That is half of the work.",
	"hash/*":      "The price of the proof: arithmetic modulo a prime on seven bytes at a time, and a permutation and a last multiplication for every key.",
}

const slowerMemory = "A miss costs more across 3 GB than across 300 MB: the bare table slows about as much."
