package vfs

import "fmt"

// Anonymous returns zeroed memory that belongs to no file and lies outside the
// Go heap. The system provides it as it is touched.
func Anonymous(length int) (Mapping, error) {
	data, err := allocate(length)
	if err != nil {
		return nil, fmt.Errorf("allocate %d bytes: %w", length, err)
	}
	return anonymous(data), nil
}

type anonymous []byte

func (a anonymous) Bytes() []byte     { return a }
func (a anonymous) WillNeed(_, _ int) {}
func (a anonymous) Close() error      { return release(a) }
