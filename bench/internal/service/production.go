package service

import (
	"fmt"
	"strings"
	"time"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// lifetimeDivisor turns a production lifetime's minutes into seconds.
const lifetimeDivisor = 60

// A cluster is the shape of one of Twitter's cache clusters, from the statistics at
// github.com/twitter/cache-trace (CC BY 4.0; Yang, Yue and Rashmi, OSDI 2020).
type cluster struct {
	number             int
	keySize, valueSize int
	mix                []portion
	zipf               float64
	ttl                time.Duration
}

// A portion is a memcached command and its percentage. Rare commands are left out.
type portion struct {
	command string
	percent int
}

var commands = map[string]verb{
	"get": get, "set": put, "delete": remove, "add": putIfAbsent, "cas": putIfPresent, "incr": putIfPresent,
}

const day = 24 * time.Hour

var clusters = []cluster{
	{52, 20, 273, []portion{{"get", 91}, {"add", 4}, {"cas", 2}}, 1.21, day},
	{14, 96, 414, []portion{{"get", 65}, {"delete", 22}, {"set", 13}}, 1.30, day},
	{12, 44, 1030, []portion{{"set", 80}, {"get", 20}}, 0.30, 300 * time.Second},
	{23, 35, 224, []portion{{"get", 36}, {"set", 31}, {"incr", 30}}, 0.27, 120 * time.Second},
	{15, 18, 102, []portion{{"set", 100}}, 0.02, 30 * time.Second},
}

func productionWorkloads() (all []Workload) {
	for _, c := range clusters {
		w := Workload{Name: Name(fmt.Sprint("cache", c.number)), About: c.about(), share: 1, write: c.write}
		if c.outlivesRun() {
			w.share = 0.25 // all of its keys are live at once
		}
		all = append(all, w)
	}
	return all
}

func (c cluster) outlivesRun() bool { return c.ttl >= day }

func (c cluster) about() string {
	var mix []string
	for _, p := range c.mix {
		mix = append(mix, fmt.Sprint(p.command, " ", p.percent))
	}
	return fmt.Sprintf("%d+%s bytes; %s; Zipf %.2f; %s s.", c.keySize,
		docpage.Count(c.valueSize), strings.Join(mix, ", "), c.zipf, docpage.Rounded((c.ttl/lifetimeDivisor).Seconds(), 1))
}

func (c cluster) write(p *plan, keys int) {
	set := p.newSet(keys, c.keySize, c.valueSize, c.ttl/lifetimeDivisor)
	popularity := workload.NewZipf(uint64(keys), c.zipf)
	if c.outlivesRun() {
		// These mixes write too little to reach steady cleaning within a run.
		p.fill(set)
		p.loads = append(p.loads, func(h *handle) error {
			return h.load(set, 2*set.size(), func(n uint64) uint64 { return popularity.Rank(1<<62 + n) })
		})
	}
	var verbs []verb
	for _, portion := range c.mix {
		for range portion.percent {
			verbs = append(verbs, commands[portion.command])
		}
	}
	p.script = func(n uint64) operation {
		return operation{verbs[workload.Uniform(n, uint64(len(verbs)))], set, popularity.Rank(n)}
	}
}
