package kv

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/scatterkv/scatter/internal/disk/wal"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/engine/settings"
)

// promise is what a store owes its user at one moment. A copy is a snapshot.
type promise struct {
	// states has the contents after each commit. Those after acknowledged are of a
	// commit in progress, or of one whose outcome is unknown.
	states                []promisedState
	acknowledged, durable int

	exists     bool                // Open has returned
	checkpoint wal.Position        // how far the newest that has finished reached
	functions  [2]hashing.Function // they differ until a Rehash returns
	now        int64

	follower          simFollower
	syncedForFollower bool // the log was durable up to the follower when that last moved

	cacheLost bool // unsynced commits may be gone
	powerLost bool // and whatever is found is on the disk
}

// promisedState never changes once it is in a promise.
type promisedState map[string]promisedEntry

type promisedEntry struct {
	value   string
	expires int64
}

func newPromise(function hashing.Function) promise {
	function = cmp.Or(function, hashing.Universal)
	return promise{states: []promisedState{{}}, functions: [2]hashing.Function{function, function}, now: 1e18}
}

func (p *promise) current() promisedState { return p.states[p.acknowledged] }

// visible leaves out what has expired, so reaping is no change.
func (p *promise) visible(state promisedState) promisedState {
	state = maps.Clone(state)
	maps.DeleteFunc(state, func(_ string, e promisedEntry) bool { return e.expires != 0 && e.expires <= p.now })
	return state
}

func (p *promise) begin(next promisedState) { p.states = append(slices.Clip(p.states), next) }
func (p *promise) withdraw()                { p.states = p.states[:len(p.states)-1] }

// settle finds out which state a newly opened store has, and from then on demands it.
func (p *promise) settle(db *DB) error {
	found, err := readPromisedState(db)
	if err != nil {
		return err
	}
	oldest := p.acknowledged
	if p.cacheLost {
		oldest = p.durable
	}
	at := len(p.states) - 1
	for at >= 0 && !maps.Equal(found, p.visible(p.states[at])) {
		at--
	}
	if at < 0 {
		return fmt.Errorf("the store's %d keys are not the state after any commit; beside the last they have %q",
			len(found), differences(found, p.visible(p.current())))
	} else if at < oldest {
		return fmt.Errorf("the store is as after commit %d, but commit %d was safe", at, oldest)
	}
	if p.states, p.acknowledged = p.states[:at+1], at; p.powerLost {
		p.durable = at
	}
	if err := p.checkFollower(db, found); err != nil {
		return err
	}
	p.cacheLost, p.powerLost = false, false
	return p.checkRecovery(db)
}

func differences(found, want promisedState) (notes []string) {
	for key, e := range found {
		if wanted, ok := want[key]; !ok {
			notes = append(notes, key+" too")
		} else if e != wanted {
			notes = append(notes, "another "+key)
		}
	}
	for key := range want {
		if _, ok := found[key]; !ok {
			notes = append(notes, "no "+key)
		}
	}
	slices.Sort(notes)
	return notes
}

// checkRecovery refuses a rebuild of the index, which would hide a missing sync.
func (p *promise) checkRecovery(db *DB) error {
	s := db.current.Load()
	stored, err := settings.Decode(s.State.Log().Settings())
	switch function := stored.Hash; {
	case err != nil:
		return err
	case s.Recovery.Cause != nil:
		return fmt.Errorf("the index was rebuilt: %w", s.Recovery.Cause)
	case s.Rebuilder.Count() > 0:
		return errors.New("the index was found damaged after Open")
	case s.Recovery.From < p.checkpoint:
		return fmt.Errorf("recovery began at %d, but a checkpoint had reached %d", s.Recovery.From, p.checkpoint)
	case !slices.Contains(p.functions[:], function):
		return fmt.Errorf("the hash function is %s, not one of %s", function, p.functions)
	}
	return nil
}

type promisedSource interface {
	All() iter.Seq2[Entry, error]
	Get(key []byte) ([]byte, error)
	Range(Span) iter.Seq2[Entry, error]
}

// readPromisedState reads every key by a scan, by itself, and in order if there is one.
func readPromisedState(source promisedSource) (promisedState, error) {
	found := promisedState{}
	for e, err := range source.All() {
		if err != nil {
			return nil, err
		}
		if _, seen := found[string(e.Key)]; seen {
			return nil, fmt.Errorf("the key %q came twice", e.Key)
		}
		if got, err := source.Get(e.Key); err != nil {
			return nil, err
		} else if string(got) != string(e.Value) {
			return nil, fmt.Errorf("a scan and Get disagree on the key %q", e.Key)
		}
		found[string(e.Key)] = promisedEntry{string(e.Value), expiryAt(e.Expires)}
	}
	return found, found.matchesRange(source)
}

func holdsState(source promisedSource, want promisedState) error {
	found, err := readPromisedState(source)
	if err == nil && !maps.Equal(found, want) {
		err = fmt.Errorf("the %d keys that were read are not the %d expected", len(found), len(want))
	}
	return err
}
