package kv

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

// modelCall is one step of a model run. It is plain data, and makes sense whatever came
// before it, so a failing run can be tried again with some of its calls left out.
type modelCall struct {
	op         modelOp
	key, value []byte
	duration   time.Duration
	span       Span
	parts      []modelCall // of a batch, a transaction, a cursor or a lookup
	move       string      // the name of the cursor's method
}

// modelOp says what a call does, as a failure prints it.
type modelOp string

const (
	opPut          modelOp = "Put"
	opPutWithTTL   modelOp = "PutWithTTL"
	opDelete       modelOp = "Delete"
	opDeleteRange  modelOp = "DeleteRange"
	opPutIfAbsent  modelOp = "PutIfAbsent"
	opSwap         modelOp = "CompareAndSwap from the present value"
	opSwapMismatch modelOp = "CompareAndSwap from another value"
	opApply        modelOp = "Apply"
	opUpdate       modelOp = "Update"
	opAbort        modelOp = "Update that returns an error"
	opCommit       modelOp = "Begin and Commit"
	opRollback     modelOp = "Begin and Rollback"
	opPutUntil     modelOp = "PutUntil"
	opCursor       modelOp = "Cursor"
	opMove         modelOp = "move the cursor"
	opGet          modelOp = "Get"
	opLookUp       modelOp = "Get, Has and GetMany"
	opRange        modelOp = "Range"
	opSnapshot     modelOp = "Snapshot"
	opAdvance      modelOp = "advance the clock"
	opCompact      modelOp = "Compact"
	opRehash       modelOp = "Rehash"
	opDrain        modelOp = "Delete all but the first keys, and Compact"
	opCompare      modelOp = "Scan, also in a reader, and Check"
	opReopen       modelOp = "Close and Open"
	opRebuild      modelOp = "Close, remove the index and Open"
)

func (c modelCall) String() string {
	text := string(c.op)
	switch c.op {
	case opGet, opDelete:
		text += " " + shortened(c.key)
	case opMove:
		text += " " + c.move + " " + shortened(c.key)
	case opPut, opPutWithTTL, opPutUntil, opPutIfAbsent, opSwap, opSwapMismatch:
		text += " " + shortened(c.key) + " = " + shortened(c.value)
	case opRange, opCursor, opDeleteRange, opSnapshot:
		text += fmt.Sprintf(" from=%s to=%s reverse=%t", shortened(c.span.From), shortened(c.span.To), c.span.Reverse)
	}
	if c.duration != 0 {
		text += " " + c.duration.String()
	}
	lines := []string{text}
	for _, part := range c.parts {
		lines = append(lines, part.String())
	}
	return strings.Join(lines, "\n    ")
}

func shortened(data []byte) string {
	const shown = 20
	switch {
	case data == nil:
		return "nil"
	case len(data) > shown:
		return fmt.Sprintf("%q...(%d bytes)", data[:shown], len(data))
	}
	return fmt.Sprintf("%q", data)
}

// callGenerator draws the calls of a run. It never looks at a store.
type callGenerator struct {
	random   *rand.Rand
	options  Options
	keys     int
	emptying bool          // nearly all writes are deletes
	elapsed  time.Duration // by the calls so far
}

// calls fills and empties the store twice.
func (g *callGenerator) calls(steps int) (calls []modelCall) {
	for step := range steps {
		g.emptying = step*4/steps%2 == 1
		calls = append(calls, g.step()...)
		if step == steps/4+steps/50 { // soon after the store is fullest
			calls = append(calls, g.crowd(), modelCall{op: opDrain})
		}
	}
	return calls
}

// crowd puts more keys than any function's smallest table holds, which chance alone may not.
func (g *callGenerator) crowd() modelCall {
	const keys = 600
	c := modelCall{op: opApply}
	for n := range keys {
		key := modelKey(n)
		c.parts = append(c.parts, modelCall{op: opPut, key: key, value: g.value(key)})
	}
	return c
}

func (g *callGenerator) step() []modelCall {
	var c modelCall
	switch n := g.random.IntN(1000); {
	case n < 200:
		c = g.write()
	case n < 520:
		c = g.batch()
	case n < 620:
		c = g.conditional()
	case n < 700:
		c = g.transaction()
	case n < 930:
		return append([]modelCall{g.lookUp()}, g.useOrder(8, 2)...)
	case n < 950:
		c = modelCall{op: opAdvance, duration: time.Second}
		g.elapsed += c.duration
	case n < 965:
		c = modelCall{op: opSnapshot, span: g.span()}
	case n < 973:
		c.op = opCompact
	case n < 977:
		c.op = opRehash
	case n < 985:
		c.op = opCompare
	case g.options.InMemory:
		return nil
	case n%4 == 0:
		c.op = opRebuild
	default:
		c.op = opReopen
	}
	return []modelCall{c}
}

func (g *callGenerator) key() []byte { return modelKey(g.random.IntN(g.keys)) }

func modelKey(n int) []byte {
	if n > 0 {
		return fmt.Appendf(nil, "%d%s", n, bytes.Repeat([]byte{'k'}, n%7*n%150))
	}
	return nil
}

// value is empty or begins with the key, which the concurrent readers check.
func (g *callGenerator) value(key []byte) []byte {
	padding := g.random.IntN(60)
	switch g.random.IntN(2000) {
	case 0:
		padding = 70_000
	case 1, 2, 3, 4, 5, 6, 7, 8:
		return nil
	}
	if g.options.Compress && padding%4 != 0 { // the topic drifts with the clock
		return fmt.Appendf(nil, "%s=%s", key, prose(int(g.elapsed/(5*time.Second)), g.random.IntN(1000)))
	}
	return fmt.Appendf(nil, "%s=%d%s", key, g.random.Uint32(), bytes.Repeat([]byte{'v'}, padding))
}

func (g *callGenerator) write() modelCall {
	key := g.key()
	switch n := g.random.IntN(100); {
	case n < 10 || g.emptying && n < 98:
		return modelCall{op: opDelete, key: key}
	case n < 15: // perhaps in the past
		return modelCall{op: opPutUntil, key: key, value: g.value(key), duration: time.Duration(g.random.IntN(6)-1) * time.Second}
	case n < 25:
		return modelCall{op: opPutWithTTL, key: key, value: g.value(key), duration: time.Duration(1+g.random.IntN(5)) * time.Second}
	}
	return modelCall{op: opPut, key: key, value: g.value(key)}
}

func (g *callGenerator) batch() modelCall {
	c := modelCall{op: opApply}
	for range g.random.IntN(g.keys / 10 * 3 / 2) {
		c.parts = append(append(c.parts, g.write()), g.useOrder(300, 0)...)
	}
	return c
}

func (g *callGenerator) conditional() modelCall {
	ops, key := []modelOp{opPutIfAbsent, opSwap, opSwapMismatch}, g.key()
	return modelCall{op: ops[g.random.IntN(len(ops))], key: key, value: g.value(key)}
}

func (g *callGenerator) transaction() modelCall {
	ops := []modelOp{opUpdate, opUpdate, opUpdate, opAbort, opCommit, opCommit, opCommit, opRollback}
	c := modelCall{op: ops[g.random.IntN(len(ops))]}
	for range 20 {
		c.parts = append(c.parts, modelCall{op: opGet, key: g.key()}, g.write())
		c.parts = append(c.parts, g.useOrder(40, 1)...)
	}
	return c
}

func (g *callGenerator) lookUp() modelCall {
	c := modelCall{op: opLookUp}
	for range g.random.IntN(50) {
		c.parts = append(c.parts, modelCall{op: opGet, key: g.key()})
	}
	return c
}

// useOrder returns at most one call: in so many times, one narrow DeleteRange and a number of Ranges or cursors.
func (g *callGenerator) useOrder(times, ranges int) []modelCall {
	if !g.options.Ordered {
		return nil
	}
	switch n := g.random.IntN(times); {
	case n == 0:
		return []modelCall{{op: opDeleteRange, span: Prefix(fmt.Append(nil, 10+g.random.IntN(200)))}}
	case n <= ranges && g.random.IntN(2) == 0:
		return []modelCall{g.cursor()}
	case n <= ranges:
		return []modelCall{{op: opRange, span: g.span()}}
	}
	return nil
}

// cursor has runs of moves, with writes between them.
func (g *callGenerator) cursor() modelCall {
	c, moves := modelCall{op: opCursor, span: g.span()}, []string{"First", "Last", "Seek", "Next", "Next", "Prev", "Prev"}
	for range 6 {
		move := modelCall{op: opMove, move: moves[g.random.IntN(len(moves))], key: g.key()}
		c.parts = append(append(c.parts, slices.Repeat([]modelCall{move}, 1+g.random.IntN(16))...), g.write())
	}
	return c
}

func (g *callGenerator) span() Span {
	span := Span{From: g.key(), To: g.key()}
	switch g.random.IntN(6) {
	case 0:
		span.From = nil
	case 1:
		span.To = nil
	case 2, 3:
		span = Prefix(fmt.Append(nil, g.random.IntN(100)))
	}
	span.Reverse = g.random.IntN(2) == 0
	return span
}
