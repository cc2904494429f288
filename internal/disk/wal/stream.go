package wal

import (
	"errors"
	"fmt"

	"github.com/scatterkv/scatter/internal/base/fault"
)

var errWrongSize = errors.New("the records of a commit do not have the size that was announced")

// AppendStream is Append for a commit of so many bytes that is not all in memory. It calls
// produce once, which gives write the records in pieces, and may reuse each afterwards.
func (l *Log) AppendStream(size int64, produce func(write func([]Record) error) error) error {
	seg, err := l.makeRoom(size)
	if err != nil {
		return err
	}
	at, end := l.End(), l.End()+Position(size)
	err = produce(func(records []Record) error {
		from := at
		for i := range records {
			r := &records[i]
			r.Size = r.EncodedSize()
			at += Position(r.Size)
			r.Last = at == end
		}
		if at > end {
			return errWrongSize
		} else if at == from {
			return nil
		}
		return l.write(seg, records, from, int64(at-from))
	})
	if err == nil && at != end {
		err = errWrongSize
	}
	if err != nil {
		l.roller.tail = failed
		return fmt.Errorf("%w: %w", fault.ErrOutcomeUnknown, err)
	}
	l.end.Store(uint64(end))
	return nil
}
