package space

import (
	"errors"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// Name is the name of the reserve's file. Nothing reads it, and a writer makes it again if
// it is removed.
const Name = "RESERVE"

// reserve is a file that only takes up space.
type reserve struct {
	dir      vfs.Dir
	size     int64 // as last seen
	verified bool  // that the file has no holes
}

// resize gives the file a size, or comes as near as it can.
func (r *reserve) resize(want int64) error {
	file, err := r.dir.Open(Name, vfs.Create)
	if err != nil {
		return err
	}
	size, err := file.Size()
	if err == nil && !r.verified && vfs.IsSparse(file) {
		size, err = 0, file.Truncate(0)
	}
	if err == nil && size < want {
		size, err = vfs.Occupy(file, size, want)
	} else if err == nil && size > want {
		if err = file.Truncate(want); err == nil {
			size = want
		}
	}
	r.size, r.verified = size, true
	return errors.Join(err, file.Close())
}
