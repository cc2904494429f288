package trial

import (
	"fmt"
	"slices"

	"github.com/scatterkv/scatter/bench/internal/result"
)

const (
	Get          result.Measure = "get"
	GetTwo       result.Measure = "get2"
	Miss         result.Measure = "miss"
	GetMany      result.Measure = "getmany"
	GetAllocs    result.Measure = "allocs"
	Put          result.Measure = "put"
	PutShare     result.Measure = "put-share"
	Batch        result.Measure = "batch"
	BatchShare   result.Measure = "batch-share"
	Synced       result.Measure = "synced"
	SyncedMany   result.Measure = "synced32"
	Pause        result.Measure = "pause"
	BusyGet      result.Measure = "p99"
	BusyWrites   result.Measure = "p99-writes"
	Reopen       result.Measure = "reopen"
	Disk         result.Measure = "disk"
	Written      result.Measure = "written"
	Memory       result.Measure = "memory"
	LoadMemory   result.Measure = "load-memory"
	ColdReads    result.Measure = "cold-reads"
	ColdBytes    result.Measure = "cold-bytes"
	ColdTime     result.Measure = "cold-time"
	ColdOpenRead result.Measure = "cold-open"
	YCSBA        result.Measure = "ycsb-a"
	YCSBB        result.Measure = "ycsb-b"
	YCSBC        result.Measure = "ycsb-c"
	YCSBD        result.Measure = "ycsb-d"
	YCSBF        result.Measure = "ycsb-f"
)

// HashSizes are the key lengths at which hash functions are timed.
var HashSizes = []int{8, 16, 32, 64, 128, 256, 1024, 4096}

// Hash returns the measure of hashing one of HashSizes.
func Hash(size int) result.Measure { return result.Measure(fmt.Sprint("hash-", size)) }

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

var definitions = map[result.Measure]Definition{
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
	YCSBF:        {"YCSB F: 50% read-modify-writes", Rate, false, readStage},
}

// Define returns the zero Definition for an unknown measure.
func Define(m result.Measure) Definition {
	if i := slices.IndexFunc(HashSizes, func(size int) bool { return Hash(size) == m }); i >= 0 {
		return Definition{Title: fmt.Sprint(HashSizes[i], " bytes"), Unit: "ns", stage: hashStage}
	}
	return definitions[m]
}
