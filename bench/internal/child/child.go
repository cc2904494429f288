// Package child runs a piece of work in a new process, so that no store inherits a heap,
// a thread or a mapping. Orders and answers travel as JSON.
package child

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime/pprof"
	"strings"
	"time"
)

// orderVariable is the environment variable that makes a process a child. It holds the order's
// Go type, a space and the order.
const orderVariable = "SCATTER_BENCH_ORDER"

// Self stands for the running program.
const Self = ""

// Run gives the order to a new process of the program, and decodes what that passes to Answer.
// It reports whether there was an answer, even if the child then died.
func Run(ctx context.Context, program string, order, answer any) (answered bool, err error) {
	if program == Self {
		if program, err = os.Executable(); err != nil {
			return false, err
		}
	}
	encoded, err := json.Marshal(order)
	if err != nil {
		return false, err
	}
	var output bytes.Buffer
	process := exec.CommandContext(ctx, program)
	process.Env = append(os.Environ(), fmt.Sprintf("%s=%T %s", orderVariable, order, encoded))
	process.Stdout, process.Stderr = &output, os.Stderr
	err = process.Run()
	if ctx.Err() != nil {
		return false, ctx.Err()
	}
	if err != nil && output.Len() == 0 {
		return false, err
	}
	if err := json.Unmarshal(output.Bytes(), answer); err != nil {
		return false, err
	}
	return true, err
}

// Serve does the work and exits if Run started this process with an order of that type.
// Otherwise it returns at once.
func Serve[Order any](work func(Order) error) {
	var order Order
	encoded, ours := strings.CutPrefix(os.Getenv(orderVariable), fmt.Sprintf("%T ", order))
	if !ours {
		return
	}
	err := json.Unmarshal([]byte(encoded), &order)
	if err == nil {
		err = work(order)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

// Answer is called once by a child, when its work is done.
func Answer(answer any) error { return json.NewEncoder(os.Stdout).Encode(answer) }

// Profile writes a CPU profile to path, unless that is empty, until stop is called.
func Profile(path string) (stop func() error, err error) {
	if path == "" {
		return func() error { return nil }, nil
	}
	f, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	if err := pprof.StartCPUProfile(f); err != nil {
		f.Close()
		return nil, err
	}
	return func() error { pprof.StopCPUProfile(); return f.Close() }, nil
}

// Die has the child killed, as a crash would.
func Die() error {
	self, err := os.FindProcess(os.Getpid())
	if err == nil {
		err = self.Kill()
	}
	if err == nil {
		time.Sleep(time.Minute)
		err = errors.New("still alive after a kill")
	}
	return err
}
