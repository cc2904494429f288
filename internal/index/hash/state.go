package hash

import (
	"bytes"
	"errors"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
)

func (x *Index) tables() []*table {
	if x.old == nil {
		return []*table{x.current}
	}
	return []*table{x.current, x.old}
}

// Save returns what a checkpoint must hold: the counts, the hashers with their secrets,
// the guard's debt if it has one, and for each table its primary and its overflow pages.
func (x *Index) Save() (state []byte, arrays []*pagefile.Array, err error) {
	state = envelope.AppendUint64(nil, x.count, x.rehashes, x.reseeds)
	for _, t := range x.tables() {
		hasher, err := t.hasher.MarshalBinary()
		if err != nil {
			return nil, nil, err
		}
		state, arrays = envelope.AppendBytes(state, hasher), append(arrays, t.primary, t.overflow)
	}
	if debt := x.guard.debt(); debt > 0 {
		state = envelope.AppendUint64(state, uint64(debt))
	}
	return state, arrays, nil
}

// Load returns the index that Save described.
func Load(pages *pagefile.File, state []byte, arrays []*pagefile.Array, config Config) (*Index, error) {
	impossible := errors.New("the state of the index is impossible")
	if len(arrays) != 2 && len(arrays) != 4 {
		return nil, impossible
	}
	body := envelope.NewBody(state)
	x := &Index{config: config, pages: pages, count: body.Uint64(), rehashes: body.Uint64(), reseeds: body.Uint64()}
	var tables [2]*table
	var encoded [2][]byte
	var slots uint64
	for i := range len(arrays) / 2 {
		hasher, primary, overflow := new(hashing.Hasher), arrays[2*i], arrays[2*i+1]
		encoded[i] = body.Bytes()
		if i == 1 && bytes.Equal(encoded[0], encoded[1]) {
			hasher = tables[0].hasher // one pointer says that codes carry over
		} else if err := hasher.UnmarshalBinary(encoded[i]); err != nil {
			return nil, err
		}
		if primary.Len() == 0 {
			return nil, impossible
		}
		tables[i] = newTable(hasher, &x.guard, primary, overflow)
		slots += (primary.Len() + overflow.Len()) * SlotsPerPage
	}
	if !body.Done() {
		x.guard.owed = int64(body.Uint64())
	}
	if !body.Done() || x.count > slots || x.guard.owed < 0 {
		return nil, impossible
	}
	x.current, x.old = tables[0], tables[1]
	x.start()
	return x, nil
}
