package scatterraft

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/scatterkv/scatter/contrib/raft/internal/expiry"
	"github.com/scatterkv/scatter/kv"
)

// command is the data of a log entry:
//
//	commandMark | operation (1) | key (field) | old (field) | value
//
// Every new operation must fit this frame and its limits. A node of any release skips
// an entry that does not, whereas it stops at an operation that it does not know.
type command struct {
	operation       operation
	key, old, value []byte
}

const commandMark = "scat"

type operation byte

// The numbers are stored in logs.
const (
	opGet    operation = 1 // proposed only by earlier releases
	opPut    operation = 2
	opDelete operation = 3
	opSwap   operation = 4
	opBatch  operation = 5 // old is the leader's time, and value the steps
)

const (
	// maxKeySize leaves room for the byte that storedKey may add.
	maxKeySize = kv.MaxKeySize - 1
	// maxCommandSize lets the 1,024 entries that Raft may append at once fit a kv.Batch.
	maxCommandSize = 1 << 20
)

var errNoCommand = errors.New("the log entry is no command of this store")

// result is what a command returns to the node that proposed it.
type result struct {
	held bool // its conditions
	err  error
}

func batchCommand(now expiry.Instant, steps []byte) command {
	return command{operation: opBatch, old: encodeUint64(uint64(now)), value: steps}
}

func checkKeySize(size int) error {
	if size > maxKeySize {
		return fmt.Errorf("key %w: %d bytes, and the limit is %d", kv.ErrTooLarge, size, maxKeySize)
	}
	return nil
}

func (c command) checkSize() error {
	if err := checkKeySize(len(c.key)); err != nil {
		return err
	}
	if size := int64(len(c.key)) + int64(len(c.old)) + int64(len(c.value)); size > maxCommandSize {
		return fmt.Errorf("keys and values %w: %d bytes, and the limit is %d", kv.ErrTooLarge, size, maxCommandSize)
	}
	return nil
}

func (c command) encode() []byte {
	data := append([]byte(commandMark), byte(c.operation))
	return append(appendField(appendField(data, c.key), c.old), c.value...)
}

// decodeCommand returns a command that points into data. Its verdict depends on data
// alone, so every replica refuses the same entries.
func decodeCommand(data []byte) (command, error) {
	body, marked := bytes.CutPrefix(data, []byte(commandMark))
	if !marked || len(body) == 0 {
		return command{}, errNoCommand
	}
	key, rest, hasKey := cutField(body[1:])
	old, value, hasOld := cutField(rest)
	if !hasKey || !hasOld {
		return command{}, errNoCommand
	}
	c := command{operation(body[0]), key, old, value}
	return c, c.checkSize()
}

// transaction is what a command asks of the state.
type transaction struct {
	now   expiry.Instant // the leader's time, or zero if the command carries none
	steps []step
}

// decodeTransaction fails with errors.ErrUnsupported for what only a newer release can apply.
func decodeTransaction(data []byte) (transaction, error) {
	c, err := decodeCommand(data)
	if err != nil {
		return transaction{}, err
	}
	put := step{kind: stepPut, key: c.key, value: c.value}
	switch c.operation {
	case opGet:
		return transaction{}, nil
	case opPut:
		return transaction{steps: []step{put}}, nil
	case opDelete:
		return transaction{steps: []step{{kind: stepDelete, key: c.key}}}, nil
	case opSwap:
		return transaction{steps: []step{{kind: stepIfEqual, key: c.key, value: c.old}, put}}, nil
	case opBatch:
		now, rest, ok := cutUint64(c.old)
		if !ok || len(rest) > 0 {
			return transaction{}, errNoCommand
		}
		steps, err := decodeSteps(c.value)
		return transaction{expiry.Instant(now), steps}, err
	}
	return transaction{}, fmt.Errorf("operation %d: %w", c.operation, errors.ErrUnsupported)
}
