package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hashicorp/raft"
)

const defaultMembers = "a=127.0.0.1:7001/127.0.0.1:8001,b=127.0.0.1:7002/127.0.0.1:8002,c=127.0.0.1:7003/127.0.0.1:8003"

type member struct{ raftAddress, httpAddress string }

type members map[raft.ServerID]member

func parseMembers(list string) (members, error) {
	all := members{}
	for item := range strings.SplitSeq(list, ",") {
		id, addresses, _ := strings.Cut(item, "=")
		raftAddress, httpAddress, _ := strings.Cut(addresses, "/")
		if id == "" || raftAddress == "" || httpAddress == "" {
			return nil, fmt.Errorf("-members: %q is not ID=RAFT_ADDRESS/HTTP_ADDRESS", item)
		}
		if _, repeated := all[raft.ServerID(id)]; repeated {
			return nil, fmt.Errorf("-members has %q twice", id)
		}
		all[raft.ServerID(id)] = member{raftAddress, httpAddress}
	}
	return all, nil
}

func (m members) configuration() (c raft.Configuration) {
	for _, id := range slices.Sorted(maps.Keys(m)) {
		c.Servers = append(c.Servers, raft.Server{ID: id, Address: raft.ServerAddress(m[id].raftAddress)})
	}
	return c
}
