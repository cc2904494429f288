package scatterraft

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/require"
)

var errDropped = errors.New("the network dropped the message")

// message is a request, or the answer to one, on its way.
type message struct {
	from, to raft.ServerID // of the request
	request  any
	answered bool
}

// network is a cluster in memory, whose messages and clocks a test controls.
type network struct {
	*cluster
	ids     []raft.ServerID
	timeout time.Duration
	skews   map[raft.ServerID]*atomic.Int64 // added to the node's wall clock

	// filter may hold a message up, and drops it by returning false.
	filter atomic.Pointer[func(message) bool]
	// midSnapshot is called by the receiver of a snapshot, halfway through it.
	midSnapshot atomic.Pointer[func() error]

	wiring sync.Mutex // guards ends
	ends   map[raft.ServerID]*raft.InmemTransport
}

// steady is a timeout under which no node calls an election, and no leader finds out
// that it is cut off.
const steady = time.Hour

// newNetwork starts a voter for each letter, and has "a" lead.
func newNetwork(t *testing.T, letters string, timeout time.Duration) *network {
	net := &network{
		cluster: &cluster{t: t, dir: t.TempDir(), nodes: map[raft.ServerID]*Node{}},
		timeout: timeout, skews: map[raft.ServerID]*atomic.Int64{}, ends: map[raft.ServerID]*raft.InmemTransport{},
	}
	net.heal()
	var members raft.Configuration
	for _, letter := range letters {
		id := raft.ServerID(letter)
		net.ids, net.skews[id] = append(net.ids, id), new(atomic.Int64)
		members.Servers = append(members.Servers, raft.Server{ID: id, Address: raft.ServerAddress(id)})
		net.start(id)
	}
	for _, id := range net.ids {
		require.NoError(t, net.node(id).Raft().BootstrapCluster(members).Error())
	}
	if timeout == steady {
		net.elect("a")
	}
	return net
}

func (net *network) start(id raft.ServerID) {
	config, skew := testConfig(id, net.timeout), net.skews[id]
	config.TrailingLogs = 16
	net.open(config, faultyTransport{net.connect(id), net, id}, Options{
		Ordered: true, Compress: id == "b", KeepChanges: time.Hour,
		wallClock: func() time.Time { return time.Now().Add(time.Duration(skew.Load())) },
	})
}

func (net *network) connect(id raft.ServerID) *raft.InmemTransport {
	net.wiring.Lock()
	defer net.wiring.Unlock()
	address, end := raft.NewInmemTransportWithTimeout(raft.ServerAddress(id), time.Second)
	for _, other := range net.ends {
		end.Connect(other.LocalAddr(), other)
		other.Connect(address, end)
	}
	net.ends[id] = end
	return end
}

func (net *network) setFilter(passes func(message) bool) { net.filter.Store(&passes) }

func (net *network) heal() { net.setFilter(func(message) bool { return true }) }

// partition cuts these nodes off from the others.
func (net *network) partition(side ...raft.ServerID) {
	net.setFilter(func(m message) bool { return slices.Contains(side, m.from) == slices.Contains(side, m.to) })
}

// callElection has a node stand at once, as when a leader hands over to it.
func (net *network) callElection(id raft.ServerID) {
	request := raft.TimeoutNowRequest{RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}}
	_ = net.connect("test").TimeoutNow(id, raft.ServerAddress(id), &request, new(raft.TimeoutNowResponse))
}

// elect needs a node whose log is as long as those that it can reach.
func (net *network) elect(id raft.ServerID) *Node {
	net.t.Helper()
	net.callElection(id)
	n := net.node(id)
	eventually(net.t, string(id)+" leads", func() bool { return n.Raft().State() == raft.Leader })
	return n
}

// catchUp waits until every node has the leader's log and state.
func (net *network) catchUp(leader *Node) {
	net.t.Helper()
	require.NoError(net.t, leader.Raft().Barrier(0).Error())
	last, delivered := leader.Raft().LastIndex(), leader.storage.machine.delivered.Load()
	for _, n := range net.running() {
		eventually(net.t, string(n.id)+" has caught up", func() bool {
			return n.Raft().LastIndex() >= last && n.storage.machine.delivered.Load() >= delivered
		})
	}
}

type faultyTransport struct {
	*raft.InmemTransport
	net *network
	id  raft.ServerID
}

// exchange sends a copy, since Raft reuses a request that the receiver may yet read.
func exchange[Request any](t faultyTransport, to raft.ServerID, request Request, send func(*Request) error) error {
	m := message{from: t.id, to: to, request: &request}
	if !(*t.net.filter.Load())(m) {
		return errDropped
	}
	err := send(&request)
	m.answered = true
	if !(*t.net.filter.Load())(m) {
		return errDropped
	}
	return err
}

func (t faultyTransport) AppendEntries(id raft.ServerID, to raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse) error {
	return exchange(t, id, *request, func(r *raft.AppendEntriesRequest) error { return t.InmemTransport.AppendEntries(id, to, r, response) })
}

func (t faultyTransport) RequestVote(id raft.ServerID, to raft.ServerAddress, request *raft.RequestVoteRequest, response *raft.RequestVoteResponse) error {
	return exchange(t, id, *request, func(r *raft.RequestVoteRequest) error { return t.InmemTransport.RequestVote(id, to, r, response) })
}

func (t faultyTransport) RequestPreVote(id raft.ServerID, to raft.ServerAddress, request *raft.RequestPreVoteRequest, response *raft.RequestPreVoteResponse) error {
	return exchange(t, id, *request, func(r *raft.RequestPreVoteRequest) error { return t.InmemTransport.RequestPreVote(id, to, r, response) })
}

func (t faultyTransport) InstallSnapshot(id raft.ServerID, to raft.ServerAddress, request *raft.InstallSnapshotRequest, response *raft.InstallSnapshotResponse, data io.Reader) error {
	whole, err := io.ReadAll(data)
	if err != nil {
		return err
	}
	half := len(whole) / 2
	data = io.MultiReader(bytes.NewReader(whole[:half]), interruption{t.net}, bytes.NewReader(whole[half:]))
	return exchange(t, id, *request, func(r *raft.InstallSnapshotRequest) error {
		return t.InmemTransport.InstallSnapshot(id, to, r, response, data)
	})
}

func (faultyTransport) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

// interruption is an empty stream that calls midSnapshot, once.
type interruption struct{ net *network }

func (i interruption) Read([]byte) (int, error) {
	if interrupt := i.net.midSnapshot.Swap(nil); interrupt != nil {
		return 0, (*interrupt)()
	}
	return 0, io.EOF
}
