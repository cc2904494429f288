package scatterraft

import (
	"bytes"
	"crypto/sha256"
	"slices"

	"github.com/scatterkv/scatter/kv"
)

// The state holds a user's key and value as they are, and never with an expiry of kv's,
// which would follow the replica's own clock. The node's records sort after all of
// them, so that one bound hides them from a range:
//
//	key                          a user's key that does not begin with highPrefix
//	highPrefix 0 rest            one that does, escaped
//	highPrefix 1 'd' hash(key)   a deadline
//	highPrefix 1 'p'             the progress
const (
	highPrefix     = "\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff"
	escapedPrefix  = highPrefix + "\x00"
	ownPrefix      = highPrefix + "\x01"
	deadlinePrefix = ownPrefix + "d"
	progressKey    = ownPrefix + "p"
)

// storedKey keeps the order of keys.
func storedKey(key []byte) []byte {
	if rest, high := bytes.CutPrefix(key, []byte(highPrefix)); high {
		return slices.Concat([]byte(escapedPrefix), rest)
	}
	return key
}

// userKey undoes storedKey. It reports false for one of the node's own records.
func userKey(stored []byte) (key []byte, ok bool) {
	if rest, escaped := bytes.CutPrefix(stored, []byte(escapedPrefix)); escaped {
		return slices.Concat([]byte(highPrefix), rest), true
	}
	return stored, !bytes.HasPrefix(stored, []byte(ownPrefix))
}

// storedSpan returns a span that holds none of the node's own records.
func storedSpan(s kv.Span) kv.Span {
	s.From, s.To = storedKey(s.From), storedKey(s.To)
	if s.To == nil {
		s.To = []byte(ownPrefix)
	}
	return s
}

// escapedPart returns the part of a stored span in which the keys are escaped.
func escapedPart(stored kv.Span) kv.Span {
	if string(stored.From) < escapedPrefix {
		stored.From = []byte(escapedPrefix)
	}
	return stored
}

// deadlineKey hashes the key, which may leave no room for a prefix.
func deadlineKey(key []byte) []byte {
	hash := sha256.Sum256(key)
	return append([]byte(deadlinePrefix), hash[:]...)
}
