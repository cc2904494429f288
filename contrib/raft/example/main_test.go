package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	serverVariable = "SCATTER_RAFT_EXAMPLE_SERVER"
	patience       = time.Minute
)

func TestMain(m *testing.M) {
	if os.Getenv(serverVariable) == "" {
		os.Exit(m.Run())
	}
	go func() { // the server ends with the test, however that does
		_, _ = io.Copy(io.Discard, os.Stdin)
		os.Exit(1)
	}()
	main()
}

// cluster is three processes on free ports of loopback.
type cluster struct {
	t         *testing.T
	dir, list string
	members   members
	processes map[raft.ServerID]*exec.Cmd
}

var ids = []raft.ServerID{"a", "b", "c"}

func startCluster(t *testing.T) *cluster {
	addresses := freeAddresses(t, 2*len(ids))
	var items []string
	for i, id := range ids {
		items = append(items, fmt.Sprintf("%s=%s/%s", id, addresses[2*i], addresses[2*i+1]))
	}
	c := &cluster{t: t, dir: t.TempDir(), list: strings.Join(items, ","), processes: map[raft.ServerID]*exec.Cmd{}}
	var err error
	c.members, err = parseMembers(c.list)
	require.NoError(t, err)
	for _, id := range ids {
		c.start(id)
		t.Cleanup(func() { c.kill(id) })
	}
	return c
}

func freeAddresses(t *testing.T, count int) (addresses []string) {
	for range count {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		defer listener.Close()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses
}

func (c *cluster) start(id raft.ServerID) {
	process := exec.Command(os.Args[0], "-id", string(id), "-dir", filepath.Join(c.dir, string(id)), "-members", c.list)
	process.Env = append(os.Environ(), serverVariable+"=1")
	_, err := process.StdinPipe()
	require.NoError(c.t, err)
	require.NoError(c.t, process.Start())
	c.processes[id] = process
}

// kill sends SIGKILL.
func (c *cluster) kill(id raft.ServerID) {
	_ = c.processes[id].Process.Kill()
	_ = c.processes[id].Wait()
}

// answer has the status zero if there was none.
type answer struct {
	status int
	body   string
	from   string // the address, after redirects
}

func (c *cluster) ask(id raft.ServerID, method, path, body string) answer {
	request, err := http.NewRequest(method, "http://"+c.members[id].httpAddress+path, strings.NewReader(body))
	if err != nil {
		return answer{}
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return answer{}
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return answer{}
	}
	return answer{response.StatusCode, string(text), response.Request.URL.Host}
}

// insist asks until a node is available.
func (c *cluster) insist(id raft.ServerID, method, path, body string) (a answer) {
	c.eventually("the request is answered", func() bool {
		a = c.ask(id, method, path, body)
		return a.status != 0 && a.status != http.StatusServiceUnavailable
	})
	return a
}

func (c *cluster) eventually(what string, holds func() bool) {
	c.t.Helper()
	require.Eventually(c.t, holds, patience, 10*time.Millisecond, what)
}

func (c *cluster) leader() (leader raft.ServerID) {
	address := c.insist("a", "GET", "/keys/any", "").from
	for id, m := range c.members {
		if m.httpAddress == address {
			leader = id
		}
	}
	return leader
}

func (c *cluster) keys(id raft.ServerID, query string) map[string]string {
	all := map[string]string{}
	for line := range strings.Lines(c.insist(id, "GET", "/keys"+query, "").body) {
		var entry listed
		assert.NoError(c.t, json.Unmarshal([]byte(line), &entry))
		all[entry.Key] = entry.Value
	}
	return all
}

func TestEveryAcknowledgedWriteOutlivesAKilledLeader(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	var (
		acknowledged sync.Map
		count        atomic.Int64
		stopped      atomic.Bool
		clients      sync.WaitGroup
	)
	stop := func() { stopped.Store(true); clients.Wait() }
	defer stop()
	for client := range 6 {
		clients.Add(1)
		go func() {
			defer clients.Done()
			for serial := 0; !stopped.Load(); serial++ {
				key := fmt.Sprint(client, "-", serial)
				if c.ask(ids[serial%len(ids)], "PUT", "/keys/"+key, key).status != http.StatusOK {
					time.Sleep(10 * time.Millisecond)
					continue
				}
				acknowledged.Store(key, true)
				count.Add(1)
			}
		}()
	}
	awaitWrites := func() {
		goal := count.Load() + 200
		c.eventually("more writes are acknowledged", func() bool { return count.Load() >= goal })
	}

	awaitWrites()
	killed := c.leader()
	c.kill(killed)
	awaitWrites()
	c.start(killed)
	stop()

	held := c.keys(killed, "")
	for key := range acknowledged.Range {
		require.Equal(t, key, held[key.(string)])
	}
	c.eventually("the killed node has them too", func() bool {
		own := c.keys(killed, "?stale")
		for key, value := range held {
			if own[key] != value {
				return false
			}
		}
		return true
	})
}

func TestRequests(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	follower := ids[0]
	if c.leader() == follower {
		follower = ids[1]
	}
	for _, step := range []struct {
		method, path, body string
		status             int
	}{
		{"PUT", "/keys/locks/1?if-absent&ttl=1h", "mine", http.StatusOK},
		{"PUT", "/keys/locks/1?if-absent", "yours", http.StatusPreconditionFailed},
		{"DELETE", "/keys/locks/1?if-equal=yours", "", http.StatusPreconditionFailed},
		{"DELETE", "/keys/locks/1?if-equal=mine", "", http.StatusOK},
		{"GET", "/keys/locks/1", "", http.StatusNotFound},
		{"PUT", "/keys/locks/2?ttl=-1s", "", http.StatusBadRequest},
		{"PUT", "/keys/locks/2", strings.Repeat("x", maxBodySize+1), http.StatusRequestEntityTooLarge},
		{"PUT", "/keys/locks/2?ttl=1ms", "brief", http.StatusOK},
		{"PUT", "/keys/colour", "teal", http.StatusOK},
	} {
		assert.Equal(t, step.status, c.insist(follower, step.method, step.path, step.body).status, "%s %s", step.method, step.path)
	}
	assert.Equal(t, "teal", c.insist(follower, "GET", "/keys/colour", "").body)
	assert.Equal(t, c.members[follower].httpAddress, c.insist(follower, "GET", "/keys/colour?stale", "").from)
	c.eventually("the lock has expired", func() bool { return len(c.keys(follower, "?prefix=locks/")) == 0 })
}

func TestMembers(t *testing.T) {
	all, err := parseMembers(defaultMembers)
	require.NoError(t, err)
	require.Len(t, all, 3)
	for _, m := range all {
		assert.Regexp(t, `^127\.0\.0\.1:`, m.raftAddress)
		assert.Regexp(t, `^127\.0\.0\.1:`, m.httpAddress)
	}
	for _, list := range []string{"", "a", "a=x", "=x/y", "a=x/y,a=z/w"} {
		_, err := parseMembers(list)
		assert.ErrorContains(t, err, "-members", list)
	}
}
