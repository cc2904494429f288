package vfs

import "fmt"

// Anonymous returns zeroed memory that belongs to no file and lies outside the Go heap. The
// system provides it as it is touched.
//
// The offset places it in a larger region that fills from the start. The first HugePage bytes of
// that region use small pages, so that a small store stays small.
func Anonymous(offset int64, length int) (Mapping, error) {
	data, err := allocate(length)
	if err != nil {
		return nil, fmt.Errorf("allocate %d bytes: %w", length, err)
	}
	small := min(max(HugePage-offset, 0), int64(length))
	adviseHugePages(data[:small], false)
	adviseHugePages(data[small:], true)
	return anonymous(data), nil
}

type anonymous []byte

func (a anonymous) Bytes() []byte     { return a }
func (a anonymous) WillNeed(_, _ int) {}
func (a anonymous) Close() error      { return release(a) }
