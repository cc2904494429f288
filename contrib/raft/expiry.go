package scatterraft

import (
	"context"
	"time"

	"github.com/hashicorp/raft"
)

// expiryPause follows each entry that is logged only to expire keys, so that keys with
// close deadlines share one. Not tuned.
const expiryPause = 10 * time.Millisecond

// expireKeys logs the time, as an empty batch, whenever the node leads and a key is due.
func (n *Node) expireKeys() {
	m := n.storage.machine
	for n.stopped() == nil && m.alarm.Await(m.clock, n.done) {
		if n.raft.State() == raft.Leader {
			_, _ = n.Apply(context.Background(), new(Batch)) // after a failure the key is still due
		}
		time.Sleep(expiryPause)
	}
}
