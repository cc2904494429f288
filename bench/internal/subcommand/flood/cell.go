package flood

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/stats"
)

const valueSize = 16

// A sample is one store filled with one set of keys. Times are in microseconds.
type sample struct {
	keys           int // how many went in before the time limit
	put, get       float64
	putP99, getP99 float64
	longestChain   int
}

// A cell says how to take a sample.
type cell struct {
	contender           contender
	keys                [][]byte
	putLimit, getPeriod time.Duration
	// latencies has the clock read after every Put, which adds to its time, and adds a
	// second round of Gets that are timed one by one.
	latencies bool
}

// run creates the store under scratch and removes it again.
func (c cell) run(scratch string) (sample, error) {
	return machine.InFolder(scratch, func(dir string) (sample, error) {
		db, err := c.contender.open(dir)
		if err != nil {
			return sample{}, err
		}
		s, err := c.exercise(db)
		longest, finishErr := db.finish()
		s.longestChain = longest
		return s, errors.Join(err, finishErr)
	})
}

func (c cell) exercise(db store) (s sample, err error) {
	const stride, fewestGets, warmingPeriods = 32, 256, 5
	value := make([]byte, valueSize)
	putting := loop{stride: stride, most: len(c.keys), period: c.putLimit}
	if c.latencies {
		putting.stride = 1
	}
	puts, err := putting.time(func(i int) error {
		binary.LittleEndian.PutUint64(value, uint64(i))
		return db.Put(c.keys[i], value)
	})
	if err != nil {
		return s, err
	}
	s.keys, s.put, s.putP99 = puts.count, puts.mean, puts.p99

	get := func(i int) error {
		got, err := db.AppendValue(value[:0], c.keys[i])
		if err == nil && (len(got) != valueSize || binary.LittleEndian.Uint64(got) != uint64(i)) {
			return fmt.Errorf("key %x has the wrong value %x", c.keys[i], got)
		}
		return err
	}
	// The first read of a page can fault, which has nothing to do with hashing.
	warming := loop{stride: stride, fewest: 1, most: s.keys, period: warmingPeriods * c.getPeriod}
	if _, err := warming.time(get); err != nil {
		return s, err
	}
	random := rand.NewPCG(1, 1)
	getAny := func(int) error { return get(int(random.Uint64() >> 32 * uint64(s.keys) >> 32)) }
	getting := loop{stride: stride, fewest: fewestGets, most: math.MaxInt, period: c.getPeriod}
	if c.latencies {
		oneByOne := getting
		oneByOne.stride = 1
		gets, err := oneByOne.time(getAny)
		if err != nil {
			return s, err
		}
		s.getP99 = gets.p99
	}
	// Gets do not change the store, so one lap is like another, and the median leaves
	// out the laps in which the process lost its core. Puts must count their rehashes.
	gets, err := getting.time(getAny)
	s.get = gets.median
	return s, err
}

// A loop repeats an operation for a period, within limits on the count.
type loop struct {
	stride       int // operations between two readings of the clock
	fewest, most int
	period       time.Duration
}

// A timing is in microseconds for one operation. Its quantiles are over laps, each
// of a stride of operations.
type timing struct {
	count             int
	mean, median, p99 float64
}

func (l loop) time(operation func(i int) error) (timing, error) {
	count := 0
	laps := make([]float64, 0, min(l.most/l.stride, 1<<15)+1)
	var elapsed time.Duration
	for start := time.Now(); count < l.most && (count < l.fewest || elapsed < l.period); {
		for end := min(count+l.stride, l.most); count < end; count++ {
			if err := operation(count); err != nil {
				return timing{}, err
			}
		}
		now := time.Since(start)
		laps, elapsed = append(laps, (now-elapsed).Seconds()*1e6/float64(l.stride)), now
	}
	slices.Sort(laps)
	return timing{count, elapsed.Seconds() * 1e6 / float64(count), stats.Median(laps), laps[len(laps)*99/100]}, nil
}
