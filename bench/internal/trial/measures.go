package trial

import (
	"fmt"
	"slices"
)

// A Measure names one figure, in flags and results.
type Measure string

const (
	Get          Measure = "get"
	GetTwo       Measure = "get2"
	Miss         Measure = "miss"
	GetMany      Measure = "getmany"
	GetAllocs    Measure = "allocs"
	Put          Measure = "put"
	PutShare     Measure = "put-share"
	Batch        Measure = "batch"
	BatchShare   Measure = "batch-share"
	Synced       Measure = "synced"
	SyncedMany   Measure = "synced32"
	Pause        Measure = "pause"
	BusyGet      Measure = "p99"
	BusyWrites   Measure = "p99-writes"
	Reopen       Measure = "reopen"
	Disk         Measure = "disk"
	Written      Measure = "written"
	Memory       Measure = "memory"
	LoadMemory   Measure = "load-memory"
	ColdReads    Measure = "cold-reads"
	ColdBytes    Measure = "cold-bytes"
	ColdTime     Measure = "cold-time"
	ColdOpenRead Measure = "cold-open"
	YCSBA        Measure = "ycsb-a"
	YCSBB        Measure = "ycsb-b"
	YCSBC        Measure = "ycsb-c"
	YCSBD        Measure = "ycsb-d"
	YCSBE        Measure = "ycsb-e"
	YCSBF        Measure = "ycsb-f"
	Overwrite    Measure = "overwrite"
	Seek10       Measure = "seek10"
	Seek100      Measure = "seek100"
	InOrder      Measure = "in-order"
	OrderSize    Measure = "order-size"
)

// HashSizes are the key lengths at which hash functions are timed.
var HashSizes = []int{8, 16, 32, 64, 128, 256, 1024, 4096}

// Hash returns the measure of hashing one of HashSizes.
func Hash(size int) Measure { return Measure(fmt.Sprint("hash-", size)) }

// Rate is the unit of the measures where more is better.
const Rate = "thousands/s"

// A Definition says what a measure is and which stage takes it.
type Definition struct {
	Title string
	Unit  string
	// Context marks a figure that qualifies another and is left off the page.
	Context bool
	stage   Stage
}

var definitions = map[Measure]Definition{
	Get:          {"Get", Rate, false, readStage},
	GetTwo:       {"Get, two readers", Rate, false, readStage},
	Miss:         {"Absent key", Rate, false, readStage},
	GetMany:      {"GetMany of 256", Rate, false, readStage},
	GetAllocs:    {"Go allocations", "per Get", true, readStage},
	Put:          {"Put", Rate, false, loadStage},
	PutShare:     {"Keys that Put was timed on", "%", true, loadStage},
	Batch:        {"Batches of 1,000", Rate, false, batchStage},
	BatchShare:   {"Keys that batches were timed on", "%", true, batchStage},
	Synced:       {"Synced Put, one writer", Rate, false, syncStage},
	SyncedMany:   {"Synced Put, 32 writers", Rate, false, syncStage},
	Pause:        {"Longest pause of a Put", "ms", false, loadStage},
	BusyGet:      {"Get p99 beside a writer", "µs", false, readStage},
	BusyWrites:   {"That writer's pace", Rate, true, readStage},
	Reopen:       {"Reopen after a kill", "ms", false, settleStage},
	Disk:         {"Disk after Compact", "× payload", false, settleStage},
	Written:      {"Written by the load", "× payload", false, loadStage},
	Memory:       {"Peak memory in reads", "MB", false, readStage},
	LoadMemory:   {"Peak memory in batches", "MB", false, batchStage},
	ColdReads:    {"Cold Get, disk reads", "per Get", false, coldStage},
	ColdBytes:    {"Cold Get, bytes read", "KiB", false, coldStage},
	ColdTime:     {"Cold Get, time", "µs", false, coldStage},
	ColdOpenRead: {"Cold Open, bytes read", "MB", true, coldStage},
	YCSBA:        {"YCSB A: 50% updates", Rate, false, readStage},
	YCSBB:        {"YCSB B: 5% updates", Rate, false, readStage},
	YCSBC:        {"YCSB C: reads only", Rate, false, readStage},
	YCSBD:        {"YCSB D: 5% inserts", Rate, false, readStage},
	Overwrite:    {"Overwrite", Rate, false, readStage},
	Seek10:       {"Range of 10", Rate, false, readStage},
	Seek100:      {"Range of 100", Rate, false, readStage},
	InOrder:      {"All entries in order", Rate, false, readStage},
	OrderSize:    {"Size of the order", "× keys", false, readStage},
	YCSBE:        {"YCSB E: 95% ranges", Rate, false, readStage},
	YCSBF:        {"YCSB F: 50% read-modify-writes", Rate, false, readStage},
}

// Definition returns the zero Definition for an unknown measure.
func (m Measure) Definition() Definition {
	if i := slices.IndexFunc(HashSizes, func(size int) bool { return Hash(size) == m }); i >= 0 {
		return Definition{Title: fmt.Sprint(HashSizes[i], " bytes"), Unit: "ns", stage: hashStage}
	}
	return definitions[m]
}
