package bbolt

import (
	"hash/maphash"
	"sync/atomic"
)

// bucketNames is a cache of the numbers of buckets, since nearly every transaction begins by
// looking one up. It takes no lock. The zero value is empty and ready.
type bucketNames [64]atomic.Pointer[namedBucket] // the size is untuned

type namedBucket struct {
	parent, id bucketID
	name       string
}

var nameSeed = maphash.MakeSeed()

func (n *bucketNames) slot(parent bucketID, name []byte) *atomic.Pointer[namedBucket] {
	return &n[(maphash.Bytes(nameSeed, name)+uint64(parent))%uint64(len(n))]
}

// find returns noBucket for a name that it does not remember.
func (n *bucketNames) find(parent bucketID, name []byte) bucketID {
	known := n.slot(parent, name).Load()
	if known == nil || known.parent != parent || known.name != string(name) {
		return noBucket
	}
	return known.id
}

func (n *bucketNames) remember(parent bucketID, name []byte, id bucketID) {
	n.slot(parent, name).Store(&namedBucket{parent, id, string(name)})
}

func (n *bucketNames) forgetAll() {
	for i := range n {
		n[i].Store(nil)
	}
}
