package backup

import (
	"cmp"

	"github.com/scatterkv/scatter/internal/base/machine"
)

// Count is the records of a frame, and those among them that have not expired.
type Count struct{ Records, Unexpired int64 }

// CountFrame finds the same damage as ReadFrame, and holds no value. At the end of a whole
// chain it returns io.EOF.
func (r *Reader) CountFrame(now int64) (Count, error) {
	start := r.offset
	size, err := r.readLength()
	if err != nil {
		return Count{}, err
	}
	var count Count
	var malformed error
	first, end := r.offset, r.offset+size
	for r.offset < end && malformed == nil {
		left := end - r.offset
		piece, err := r.read(int(min(left, recordHeaderSize)))
		if err != nil {
			return Count{}, err
		}
		r.check = machine.CRC(r.check, piece)
		var head recordHead
		head, malformed = r.parseHead(piece, left, start)
		if malformed != nil {
			head.end = left // the checksum may yet give the better reason
		}
		if err := r.skip(head.end - int64(len(piece))); err != nil {
			return Count{}, err
		}
		count.Records++
		if head.expires == 0 || head.expires > now {
			count.Unexpired++
		}
	}
	if err := cmp.Or(r.verifyCheck(first), malformed); err != nil {
		return Count{}, err
	} else if size == 0 {
		return Count{}, r.nextPart()
	}
	return count, nil
}

// skip reads bytes only into the check.
func (r *Reader) skip(size int64) error {
	for ; size > 0; size -= fullFrame {
		piece, err := r.read(int(min(size, fullFrame)))
		if err != nil {
			return err
		}
		r.check = machine.CRC(r.check, piece)
	}
	return nil
}
