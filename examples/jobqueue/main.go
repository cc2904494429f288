// Jobqueue is a durable job queue with a sequence, retries and leases. Copy queue.go into your
// program. This one adds its arguments as jobs, and has workers parse them as numbers:
//
//	go run ./examples/jobqueue data 1 2 three
package main

import (
	"errors"
	"fmt"
	"log"
	"os"
	"strconv"
	"time"

	"github.com/scatterkv/scatter/kv"
)

func main() {
	if len(os.Args) < 2 {
		log.Fatal("usage: jobqueue FOLDER [JOB...]")
	}
	if err := run(log.New(os.Stdout, "", 0), os.Args[1], os.Args[2:]); err != nil {
		log.Fatal(err)
	}
}

func run(out *log.Logger, dir string, payloads []string) (err error) {
	db, err := kv.Open(dir, &kv.Options{Ordered: true})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	q := &Queue{DB: db, Lease: 5 * time.Second, RetryDelay: 10 * time.Millisecond, MaxAttempts: 3, Now: time.Now}
	for _, payload := range payloads {
		if _, err := q.Add([]byte(payload)); err != nil {
			return err
		}
	}

	const workers = 4
	results := make(chan error)
	for range workers {
		go func() { results <- work(out, q) }()
	}
	for range workers {
		err = errors.Join(err, <-results)
	}
	if err != nil {
		return err
	}
	dead, err := q.Dead()
	if len(dead) > 0 {
		out.Println("given up:", dead)
	}
	return err
}

// work runs jobs until none is left.
func work(out *log.Logger, q *Queue) error {
	const pollInterval = 10 * time.Millisecond
	for {
		job, err := q.Take()
		if errors.Is(err, ErrNoJob) {
			if pending, err := q.Pending(); !pending {
				return err
			}
			time.Sleep(pollInterval)
			continue
		} else if err != nil {
			return err
		}
		outcome, answer := "done", q.Done
		if _, err := strconv.Atoi(string(job.Payload)); err != nil {
			outcome, answer = fmt.Sprint(err), q.Fail
		}
		out.Printf("job %d, attempt %d: %s", job.ID, job.Attempt, outcome)
		if err := answer(job); err != nil && !errors.Is(err, ErrLeaseLost) {
			return err
		}
	}
}
