package attack

import (
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

// An attack is a plan for the second client of a store.
type attack struct {
	name   result.Name
	title  string
	stores []stores.Name
	length int // in multiples of -time
	// plan returns what the client repeats. Unless it is hostile, that is the control: the
	// same kinds of calls, made harmless. Planning is not timed.
	plan  func(c *attacker) (step func(), err error)
	young bool // the store starts with the innocent client's keys alone
}

// stepSize is the number of calls in a usual step.
const stepSize = 64

var (
	onlyScatter = []stores.Name{stores.Scatter}
	everyStore  = []stores.Name{stores.Scatter, stores.Pebble, stores.Badger, stores.Bolt, stores.Pogreb}
	withFilters = []stores.Name{stores.Scatter, stores.Pebble, stores.Badger}
	withExpiry  = []stores.Name{stores.Scatter, stores.Badger}
	hashed      = []stores.Name{stores.Scatter, stores.Pogreb}
	ordered     = []stores.Name{stores.Ordered, stores.Pebble, stores.Badger, stores.Bolt}
)

var attacks = []attack{
	{name: "key-sets", title: "All fixed key sets in turn", stores: everyStore, length: 1, plan: fixedKeySets},
	{name: "murmur3", title: "The set against MurmurHash3", stores: hashed, length: 1, plan: murmurKeys},
	{name: "bloom", title: "Misses that pass Bloom filters", stores: withFilters, length: 1, plan: bloomTwins},
	{name: "timing", title: "Keys found by timing", stores: onlyScatter, length: 1, plan: timeLookups},

	{name: "buckets", title: "500 keys a bucket", stores: onlyScatter, length: 1, plan: flood(oneBucket, 500)},
	{name: "quiet-buckets", title: "Buckets under the alarm", stores: onlyScatter, length: 1, plan: flood(oneBucket, underAlarm)},
	{name: "quiet-slots", title: "Starting slots under the alarm", stores: onlyScatter, length: 1, plan: flood(oneStartingSlot, underAlarm)},
	{name: "small-piles", title: "16 keys a starting slot", stores: onlyScatter, length: 1, plan: flood(oneStartingSlot, 16)},
	{name: "quiet-codes", title: "Shared codes under the alarm", stores: onlyScatter, length: 1, plan: flood(oneCode, underAlarm)},
	{name: "reads", title: "Reads alone, secrets leaking", stores: onlyScatter, length: 2, plan: readsAlone},
	{name: "leaks", title: "One code, secrets leaking", stores: onlyScatter, length: 2, plan: floodAfterEachLeak},

	{name: "scan-order", title: "Reinserting in scan order", stores: hashed, length: 1, plan: reinsertInScanOrder, young: true},
	{name: "swing", title: "Swinging between few keys and many", stores: onlyScatter, length: 3, plan: swing},
	{name: "deletes", title: "Storms of deletes", stores: everyStore, length: 1, plan: deleteStorms},
	{name: "expiries", title: "Storms of expiries", stores: withExpiry, length: 2, plan: expiryStorms},
	{name: "overwrites", title: "Scattered overwrites", stores: everyStore, length: 1, plan: scatteredOverwrites},
	{name: "cleaner", title: "Overwrites in the cleanest segment", stores: onlyScatter, length: 3, plan: spreadGarbageEvenly},

	{name: "converging", title: "Order: converging keys", stores: ordered, length: 1, plan: convergingKeys},
	{name: "prefixes", title: "Order: long shared prefixes", stores: ordered, length: 1, plan: longPrefixes},
	{name: "split-merge", title: "Order: splitting and merging", stores: ordered, length: 1, plan: splitAndMerge},
}
