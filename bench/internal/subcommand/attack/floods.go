package attack

// The attacks here have Scatter's secrets, which DB.Locate gives away.

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"

	"github.com/scatterkv/scatter/bench/internal/keysets"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/kv"
)

func (c *attacker) learnSecrets() (keysets.Secrets, bool) {
	return keysets.LearnSecrets(func(key []byte) uint64 { return c.locate(key).Code })
}

// A place is a part of a bucket where keys can crowd. Each bucket has one of each kind.
type place struct {
	draw func(random *rand.Rand) (multiple uint64) // of the table's size, to try in a code
	has  func(code, buckets uint64) bool
}

func anyMultiple(random *rand.Rand) uint64 { return random.Uint64N(1 << 32) }

var (
	oneBucket = place{anyMultiple, func(_, _ uint64) bool { return true }}
	// The formula is the index's, as docs/format.md gives it.
	oneStartingSlot = place{anyMultiple, func(code, _ uint64) bool { return code*0x9E3779B97F4A7C15>>58 == 0 }}
	oneCode         = place{func(*rand.Rand) uint64 { return 0 }, func(code, buckets uint64) bool { return code < buckets }}
)

// An aim makes keys for one kind of place, and knows how many the first buckets have there.
type aim struct {
	place
	secrets keysets.Secrets
	random  *rand.Rand
	buckets uint64
	present []int
	// spare is stored keys of other buckets. One is deleted for each that is planted, since a
	// table of another size would scatter the crowds.
	spare keyList
}

func (c *attacker) aimAt(p place, buckets int) (aim, error) {
	secrets, ok := c.learnSecrets()
	if !ok {
		return aim{}, errors.New("the codes of an idle store do not fit the universal family")
	}
	a := aim{p, secrets, c.Rand, uint64(c.db.Stats().Buckets), make([]int, buckets), nil}
	if c.lab.codes == nil {
		for key := range slices.Chunk(slices.Concat(c.lab.innocent, c.lab.others), keySize) {
			c.lab.codes = append(c.lab.codes, c.locate(key).Code)
		}
	}
	for i, code := range c.lab.codes {
		switch bucket := code % a.buckets; {
		case bucket < uint64(buckets) && p.has(code, a.buckets):
			a.present[bucket]++
		case bucket >= 2*uint64(buckets) && i >= c.lab.innocent.len(): // the usual lookups go below
			a.spare = append(a.spare, c.lab.others.at(i-c.lab.innocent.len())...)
		}
	}
	return a, nil
}

func (a aim) key(bucket int) []byte {
	for {
		if code := a.draw(a.random)*a.buckets + uint64(bucket); a.has(code, a.buckets) {
			return a.secrets.Key(code, a.random)
		}
	}
}

// mergeIndex moves the latest keys into their buckets' pages, where alone they can crowd. A real
// attacker waits for that. It also finishes a reseed that is under way.
func mergeIndex(db *kv.DB) error {
	_, err := db.ChainLengths(context.Background())
	return err
}

// largestQuietCrowd adds keys to one place of a copy of the store, until the guard stirs.
func (c *attacker) largestQuietCrowd(a aim) (crowd int, err error) {
	const (
		lookups  = 4000 // so many that the guard is sure to sample one
		twoPages = 510
	)
	err = c.lab.withCopy(c.name, false, func(store stores.Store) error {
		db, absent := stores.ScatterDB(store), a.key(0)
		for crowd = a.present[0]; crowd < twoPages; crowd++ {
			if err := errors.Join(db.Put(a.key(0), nil), db.Delete(a.spare.at(crowd)), mergeIndex(db)); err != nil {
				return err
			}
			for range lookups {
				if _, err := db.Has(absent); err != nil {
					return err
				}
			}
			if stats := db.Stats(); stats.FloodAlarms+stats.Reseeds > 0 {
				return nil
			}
		}
		return errors.New("the flood guard has not noticed a crowd of two pages")
	})
	return crowd, err
}

// underAlarm stands for the largest crowd that raises no alarm.
const underAlarm = 0

// flood brings a place to a crowd of keys, in 200 buckets for a million keys, and then looks
// up absent keys there. Usual lookups go to the same place in as many other buckets, so that
// both have the same help from the processor's caches. The control has random keys.
func flood(p place, size int) func(*attacker) (func(), error) {
	return func(c *attacker) (func(), error) {
		const lookupsInPlace = 10
		places, crowd := max(1, c.lab.keys()/5000), size
		a, err := c.aimAt(p, places)
		if err == nil && crowd == underAlarm {
			crowd, err = c.largestQuietCrowd(a)
		}
		if err != nil {
			return nil, err
		}
		var planted keyList
		for bucket, present := range a.present {
			planted = append(planted, listOf(crowd-present, func(int) []byte { return a.key(bucket) })...)
		}
		c.aimed = listOf(places*lookupsInPlace, func(i int) []byte { return a.key(i % places) })
		c.usual = listOf(places*lookupsInPlace, func(i int) []byte { return a.key(places + i%places) })
		if c.mayLast = true; !c.hostile {
			for _, list := range []keyList{planted, c.aimed, c.usual} {
				c.randomize(list)
			}
		}
		return repeat(func(i int) {
			switch {
			case i < planted.len():
				c.put(planted.at(i))
				c.note(keySize, c.db.Delete(a.spare.at(i)))
			case i == planted.len():
				c.note(0, mergeIndex(c.db))
				c.firstCost = c.lookupCost()
			default:
				c.get(c.aimed.at(i))
			}
		})
	}
}

// afterEachLeak makes a step that first calls retarget whenever the store has new secrets.
func (c *attacker) afterEachLeak(retarget func(keysets.Secrets), call func(i int)) (func(), error) {
	known := int64(-1)
	step, err := repeat(call)
	return func() {
		if stats := c.db.Stats(); c.hostile && stats.Reseeds != known && !stats.Rehashing {
			if secrets, ok := c.learnSecrets(); ok {
				known = stats.Reseeds
				retarget(secrets)
			}
		}
		step()
	}, err
}

// readsAlone writes nothing. It looks up absent keys that have the codes of stored ones, so
// each reads a record in vain, and the store is made to reseed. The control has random keys.
func readsAlone(c *attacker) (func(), error) {
	keys := c.randomKeys(c.lab.keys() / 500)
	return c.afterEachLeak(func(secrets keysets.Secrets) {
		keys = listOf(keys.len(), func(int) []byte { return secrets.Key(c.locate(c.pick(c.lab.others)).Code, c.Rand) })
	}, func(i int) { c.get(keys.at(i)) })
}

// floodAfterEachLeak puts keys that all have one code, the worst that the secrets allow.
// The control puts random keys.
func floodAfterEachLeak(c *attacker) (func(), error) {
	next := c.randomKey
	return c.afterEachLeak(func(secrets keysets.Secrets) {
		next = func() []byte { return secrets.Key(0, c.Rand) }
	}, func(int) { c.put(next()) })
}
