// Command service measures Scatter beside Pebble and Badger once they are no
// longer young: under overwrites, queues, expiry and the mixes of production
// caches. It shares results.json and the page with peers, and needs Linux. In bench/:
//
//	go run ./service -docs ../docs
//	go run ./service -workloads hot,queue -stores scatter,pebble -runs 1
//	go run ./service -workloads uniform -stores scatter -runs 1 -cpuprofile profiles -stats
package main

import (
	"context"
	"io"

	"github.com/scatterkv/scatter/bench/internal/command"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/service"
)

func main() {
	service.ServeIfChild()
	command.Main("service", run)
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	c, err := parseFlags(args, stderr)
	if err != nil {
		return err
	}
	var jobs []command.Job
	for _, w := range c.workloads {
		jobs = append(jobs, command.Job{Name: w.Name.InResults(), Run: func() (*result.Result, error) { return w.Run(ctx, c.Options) }})
	}
	return c.output.Run(jobs, stdout, stderr)
}
