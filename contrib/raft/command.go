package scatterraft

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/scatterkv/scatter/kv"
)

// command is the data of a log entry:
//
//	commandMark | operation (1) | key (field) | old (field) | value
type command struct {
	operation       operation
	key, old, value []byte
}

const commandMark = "scat"

type operation byte

// The numbers are stored in logs.
const (
	opGet    operation = 1
	opPut    operation = 2
	opDelete operation = 3
	opSwap   operation = 4
)

const (
	maxKeySize = kv.MaxKeySize - 1 // room for userPrefix
	// maxCommandSize lets the 1,024 entries that Raft may append at once fit a kv.Batch.
	maxCommandSize = 1 << 20
)

var errNoCommand = errors.New("the log entry is no command of this store")

// result is what a command returns to the node that proposed it.
type result struct {
	value   []byte
	swapped bool
	err     error
}

func (c command) checkSize() error {
	if len(c.key) > maxKeySize {
		return fmt.Errorf("key %w: %d bytes, and the limit is %d", kv.ErrTooLarge, len(c.key), maxKeySize)
	}
	if size := int64(len(c.key)) + int64(len(c.old)) + int64(len(c.value)); size > maxCommandSize {
		return fmt.Errorf("key and values %w: %d bytes, and the limit is %d", kv.ErrTooLarge, size, maxCommandSize)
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
