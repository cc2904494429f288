package readindex

import (
	"errors"
	"testing"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
)

// The whole protocol is tested on clusters, by package scatterraft.

func TestPollCountsOnlyFreshAnswersOfVotersInItsTerm(t *testing.T) {
	const term = 7
	members := raft.Configuration{Servers: []raft.Server{{ID: "a"}, {ID: "b"}, {ID: "c"}, {ID: "d", Suffrage: raft.Nonvoter}}}
	var w Witness
	var p *poll
	answer := func(id raft.ServerID, sent, answered uint64, err error) {
		assert.Equal(t, err, w.Observe(id, sent, func() (uint64, error) { return answered, err }))
	}
	won := func() bool {
		select {
		case <-p.won:
			return true
		default:
			return false
		}
	}

	assert.NoError(t, w.Observe("b", term, func() (uint64, error) {
		p = w.open(term, members)
		return term, nil
	}))
	answer("a", term, term, nil)
	answer("a", term, term, nil)
	answer("d", term, term, nil)
	answer("b", term, term+1, nil)
	answer("b", term-1, term, nil)
	answer("b", term, term, errors.New("lost"))
	assert.False(t, won())
	answer("b", term, term, nil)
	answer("c", term, term, nil)
	assert.True(t, won())
}
