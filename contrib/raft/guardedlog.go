package scatterraft

import (
	"fmt"

	"github.com/hashicorp/raft"
)

// termKey is where Raft stores its current term.
const termKey = "CurrentTerm"

// guardedLog stops the node where Raft would panic: when it cannot store its term.
//
// Raft then runs on for a moment in a term that a restart will forget. That is safe
// because nothing else is stored from then on, so the node casts no vote and accepts
// no entry or snapshot in that term.
type guardedLog struct {
	*LogStore
	machine *machine
}

// probe finds out, while an error can still be returned, whether the log takes writes.
func (l guardedLog) probe() error {
	if err := l.StoreLogs(nil); err != nil {
		return fmt.Errorf("write to the Raft log: %w", err)
	}
	return nil
}

func (l guardedLog) SetUint64(key []byte, value uint64) error {
	err := l.Set(key, encodeUint64(value))
	if err != nil && string(key) == termKey {
		l.machine.stop(fmt.Errorf("store term %d: %w", value, err))
		return nil
	}
	return err
}

func (l guardedLog) Set(key, value []byte) error {
	return l.unlessHalted(func() error { return l.LogStore.Set(key, value) })
}

func (l guardedLog) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

func (l guardedLog) StoreLogs(entries []*raft.Log) error {
	return l.unlessHalted(func() error { return l.LogStore.StoreLogs(entries) })
}

func (l guardedLog) DeleteRange(first, last uint64) error {
	return l.unlessHalted(func() error { return l.LogStore.DeleteRange(first, last) })
}

func (l guardedLog) unlessHalted(write func() error) error {
	if err := l.machine.stopped(); err != nil {
		return err
	}
	return write()
}
