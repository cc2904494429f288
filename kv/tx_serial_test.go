package kv

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// A transaction makes random calls on a few keys, and must be told what a map would tell it. Then
// others write. If it still commits, the same calls made after those writes must be told the same.
func TestWhateverATransactionLearnsIsACondition(t *testing.T) {
	for _, options := range []Options{ordered, {Sync: SyncNever}} {
		f, state := newFixture(t, options, noBackground), modelState{}
		conflicts, survivals := 0, 0
		for seed := *modelSeed; seed < *modelSeed+800**modelSeeds; seed++ {
			g := scriptGenerator{rand.New(rand.NewPCG(seed, 0)), f.clock.Load(), options.Ordered}
			g.disturb(t, f, state, 6)
			script := g.script()
			tx, err := f.Begin()
			require.NoError(t, err)
			before := maps.Clone(state)
			g.disturb(t, f, state, g.IntN(3))
			disturbed := !maps.Equal(before, state)

			told := script.runOn(t, tx)
			require.Equal(t, script.runOnModel(before), told, "seed %d: %v", seed, script)
			require.NoError(t, tx.Put([]byte("~"), nil)) // so that it has something to commit
			require.NoError(t, tx.Delete([]byte("~")))
			if err := tx.Commit(); err != nil {
				require.ErrorIs(t, err, ErrConflict)
				require.True(t, disturbed, "seed %d: a needless conflict: %v", seed, script)
				conflicts++
			} else {
				require.Equal(t, script.runOnModel(state), told, "seed %d: a missed conflict: %v", seed, script)
				if disturbed {
					survivals++
				}
			}
			require.Equal(t, state.values(), contents(t, f), "seed %d: %v", seed, script)
		}
		require.Greater(t, min(conflicts, survivals), 50)
	}
}

func (s modelState) values() map[string]string {
	values := map[string]string{}
	for key, e := range s {
		values[key] = e.value
	}
	return values
}

func (s modelState) keysIn(span Span) []string {
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(s)), func(key string) bool { return !inSpan(span, key) })
	if span.Reverse {
		slices.Reverse(keys)
	}
	return keys
}

// scriptCall is a call of a Tx or of its cursor. A loop ends after limit keys, and at each key
// deletes the call's key.
type scriptCall struct {
	name  string
	key   string
	entry modelEntry
	span  Span
	limit int
}

type script struct {
	now        int64
	cursorSpan Span
	calls      []scriptCall
}

type scriptGenerator struct {
	*rand.Rand
	now     int64
	ordered bool
}

func (g scriptGenerator) key() string {
	keys := []string{"", "\x00", "a", "a\x00", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k", "l", "m", "n", "o", "p", "q"}
	return keys[g.IntN(len(keys))]
}

func (g scriptGenerator) entry() modelEntry {
	e := modelEntry{value: []string{"", "x", "y", "zz"}[g.IntN(4)]}
	if g.IntN(3) == 0 {
		e.expires = g.now + int64(1+g.IntN(2))*int64(time.Hour)
	}
	return e
}

func (g scriptGenerator) span() Span {
	span := Span{Reverse: g.IntN(2) == 0}
	if g.IntN(2) == 0 {
		span.From = []byte(g.key())
	}
	if g.IntN(2) == 0 {
		span.To = []byte(g.key())
	}
	return span
}

func (g scriptGenerator) disturb(t *testing.T, f *fixture, state modelState, writes int) {
	for range writes {
		key, e := g.key(), g.entry()
		switch g.IntN(8) {
		case 0:
			delete(state, key)
			require.NoError(t, f.Delete([]byte(key)))
		case 1: // a key that stays in the index, expired
			delete(state, key)
			require.NoError(t, f.PutUntil([]byte(key), nil, time.Unix(0, 1)))
		default:
			state[key] = e
			require.NoError(t, f.PutUntil([]byte(key), []byte(e.value), expiryTime(e.expires)))
		}
	}
}

func (g scriptGenerator) script() script {
	names := []string{"PutUntil", "Delete", "Delete", "Get", "GetMany", "Has", "TTL", "Info"}
	if g.IntN(4) == 0 {
		names = append(names, "All", "Keys")
	}
	if g.ordered {
		names = append(names, "DeleteRange", "Range", "RangeKeys", "First", "Last", "Seek", "Next", "Next", "Next", "Prev", "Prev", "Prev",
			"Value", "Expires", "DeleteCurrent", "DeleteCurrent")
	}
	s := script{now: g.now, cursorSpan: g.span()}
	for range g.IntN(1 + g.IntN(40)) {
		s.calls = append(s.calls, scriptCall{names[g.IntN(len(names))], g.key(), g.entry(), g.span(), 1 + g.IntN(1+g.IntN(20))})
	}
	return s
}

// runOn returns what each call is told.
func (s script) runOn(t *testing.T, tx *Tx) (told []string) {
	tell := func(what ...any) { told = append(told, fmt.Sprintf("%q", fmt.Sprintln(what...))) }
	cursor, _ := tx.Cursor(s.cursorSpan) // nil, and not used, in a store without order
	for _, c := range s.calls {
		key := []byte(c.key)
		switch c.name {
		case "PutUntil":
			require.NoError(t, tx.PutUntil(key, []byte(c.entry.value), expiryTime(c.entry.expires)))
		case "Delete":
			require.NoError(t, tx.Delete(key))
		case "DeleteRange":
			require.NoError(t, tx.DeleteRange(c.span))
		case "DeleteCurrent":
			if cursor.Key() != nil {
				require.NoError(t, tx.Delete(cursor.Key()))
			}
		case "Get":
			value, err := tx.Get(key)
			tell(string(value), err == nil)
		case "GetMany":
			require.NoError(t, tx.GetMany([][]byte{c.span.From, key}, func(i int, value []byte) error {
				tell(i, string(value))
				return tx.Delete(key)
			}))
		case "Has":
			has, err := tx.Has(key)
			require.NoError(t, err)
			tell(has)
		case "TTL":
			left, err := tx.TTL(key)
			tell(left == 0, left == time.Hour, err == nil)
		case "Info":
			info, err := tx.Info(key)
			tell(info.ValueSize, expiryAt(info.Expires), err == nil)
		case "All", "Keys":
			tell(s.scan(t, tx, c))
		case "Range":
			for e, err := range firstOf(tx.Range(c.span), c.limit) {
				require.NoError(t, err)
				tell(string(e.Key), modelEntry{string(e.Value), expiryAt(e.Expires)})
				require.NoError(t, tx.Delete(key))
			}
		case "RangeKeys":
			for found, err := range firstOf(tx.RangeKeys(c.span), c.limit) {
				require.NoError(t, err)
				tell(string(found))
				require.NoError(t, tx.Delete(key))
			}
		case "Value":
			tell(string(cursor.Value()), cursor.Value() != nil)
		case "Expires":
			tell(expiryAt(cursor.Expires()))
		default:
			tell(moveCursor(cursor, c.name, key), string(cursor.Key()))
			require.NoError(t, cursor.Err())
		}
	}
	return told
}

func (script) scan(t *testing.T, tx *Tx, c scriptCall) modelState {
	seen := modelState{}
	add := func(key []byte, e modelEntry, err error) {
		require.NoError(t, err)
		require.NotContains(t, seen, string(key))
		seen[string(key)] = e
		require.NoError(t, tx.Delete([]byte(c.key)))
	}
	if c.name == "Keys" {
		for key, err := range tx.Keys() {
			add(key, modelEntry{}, err)
		}
		return seen
	}
	for e, err := range tx.All() {
		add(e.Key, modelEntry{string(e.Value), expiryAt(e.Expires)}, err)
	}
	return seen
}

func firstOf[T any](all func(func(T, error) bool), limit int) func(func(T, error) bool) {
	return func(yield func(T, error) bool) {
		all(func(item T, err error) bool {
			limit--
			return yield(item, err) && limit > 0
		})
	}
}

// runOnModel is runOn for a map, which it changes.
func (s script) runOnModel(state modelState) (told []string) {
	tell := func(what ...any) { told = append(told, fmt.Sprintf("%q", fmt.Sprintln(what...))) }
	cursor := modelCursor{span: s.cursorSpan}
	var atCursor modelEntry
	for _, c := range s.calls {
		e, present := state[c.key]
		before := maps.Clone(state)
		switch c.name {
		case "PutUntil":
			state[c.key] = c.entry
		case "Delete":
			delete(state, c.key)
		case "DeleteRange":
			maps.DeleteFunc(state, func(key string, _ modelEntry) bool { return inSpan(c.span, key) })
		case "DeleteCurrent":
			if cursor.onKey {
				delete(state, cursor.key)
			}
		case "Get":
			tell(e.value, present)
		case "GetMany":
			for i, key := range []string{string(c.span.From), c.key} {
				if e, present := before[key]; present {
					tell(i, e.value)
					delete(state, c.key)
				}
			}
		case "Has":
			tell(present)
		case "TTL":
			tell(e.expires == 0, e.expires == s.now+int64(time.Hour), present)
		case "Info":
			tell(len(e.value), e.expires, present)
		case "All", "Keys":
			for key := range before {
				if c.name == "Keys" {
					before[key] = modelEntry{}
				}
			}
			tell(before)
			delete(state, c.key)
		case "Range", "RangeKeys":
			keys := before.keysIn(c.span)
			for _, key := range keys[:min(len(keys), c.limit)] {
				if c.name == "Range" {
					tell(key, before[key])
				} else {
					tell(key)
				}
				delete(state, c.key)
			}
		case "Value":
			tell(atCursor.value, cursor.onKey)
		case "Expires":
			tell(atCursor.expires)
		default:
			atCursor = modelEntry{}
			if cursor.move(slices.Sorted(maps.Keys(state)), c.name, c.key) {
				atCursor = state[cursor.key]
			}
			tell(cursor.onKey, cursor.key)
		}
	}
	return told
}
