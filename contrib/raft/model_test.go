package scatterraft

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/scatterkv/scatter/kv"
)

// The model is of pairs of keys. A call stays within one pair, so each is checked alone.
type pair [2]register

type register struct {
	value   string // "" stands for none
	expires bool   // it may vanish at any moment
}

type callKind int

const (
	callGet callKind = iota
	callRange
	callPut
	callDelete
	callSwap
	callSwapBoth // a batch with a condition on each key
	callLease    // a put with a TTL, if the key is absent
	callKinds
)

type call struct {
	kind       callKind
	pair, side int
	old        [2]string
	value      string
}

type outcome struct {
	values        [2]string
	held, unknown bool
}

func (in call) reads() bool { return in.kind <= callRange }

func (in call) key(side int) []byte { return fmt.Appendf(nil, "pair%d/%d", in.pair, side) }

func (in call) on(ctx context.Context, n *Node) (out outcome, err error) {
	key, value := in.key(in.side), []byte(in.value)
	var b Batch
	switch in.kind {
	case callGet:
		value, err = n.Get(ctx, key)
		out.values[in.side] = string(value)
		if errors.Is(err, kv.ErrNotFound) {
			err = nil
		}
	case callRange:
		for entry, err := range n.Range(ctx, kv.Prefix(key[:len(key)-1])) {
			if err != nil {
				return out, err
			}
			out.values[entry.Key[len(key)-1]-'0'] = string(entry.Value)
		}
	case callPut:
		out.held, err = true, n.Put(ctx, key, value)
	case callDelete:
		out.held, err = true, n.Delete(ctx, key)
	case callSwap:
		out.held, err = n.CompareAndSwap(ctx, key, []byte(in.old[in.side]), value)
	case callSwapBoth:
		for side, old := range in.old {
			b.Put(in.key(side), value)
			if old == "" {
				b.IfAbsent(in.key(side))
			} else {
				b.IfEqual(in.key(side), []byte(old))
			}
		}
		out.held, err = n.Apply(ctx, &b)
	case callLease:
		b.IfAbsent(key)
		b.PutWithTTL(key, value, 5*time.Millisecond)
		out.held, err = n.Apply(ctx, &b)
	}
	return out, err
}

// run is what the call must do to a pair.
func (in call) run(p pair) (pair, outcome) {
	var out outcome
	own, values := &p[in.side], [2]string{p[0].value, p[1].value}
	switch {
	case in.kind == callGet:
		out.values[in.side] = own.value
	case in.kind == callRange:
		out.values = values
	case in.kind == callDelete:
		*own, out.held = register{}, true
	case in.kind == callPut, in.kind == callSwap && own.value != "" && own.value == in.old[in.side]:
		*own, out.held = register{value: in.value}, true
	case in.kind == callSwapBoth && values == in.old:
		p, out.held = pair{{value: in.value}, {value: in.value}}, true
	case in.kind == callLease && own.value == "":
		*own, out.held = register{in.value, true}, true
	}
	return p, out
}

// afterExpiry returns each pair that time can make of p.
func (p pair) afterExpiry() []pair {
	all := []pair{p}
	for side := range p {
		if p[side].expires {
			for _, other := range all {
				other[side] = register{}
				all = append(all, other)
			}
		}
	}
	return all
}

var pairsModel = porcupine.NondeterministicModel{
	Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
		parts := make([][]porcupine.Operation, workloadPairs)
		for _, op := range history {
			number := op.Input.(call).pair
			parts[number] = append(parts[number], op)
		}
		return parts
	},
	Init: func() []any { return []any{pair{}} },
	Step: func(state, input, output any) (next []any) {
		got := output.(outcome)
		for _, before := range state.(pair).afterExpiry() {
			after, want := input.(call).run(before)
			if got.unknown {
				next = append(next, before, after)
			} else if got == want {
				next = append(next, after)
			}
		}
		return next
	},
	Equal: func(a, b any) bool { return a == b },
}
