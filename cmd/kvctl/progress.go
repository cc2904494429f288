package main

import (
	"io"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
)

const (
	progressDelay    = 300 * time.Millisecond // quicker work shows no bar
	progressInterval = 100 * time.Millisecond
	unknownTotal     = -1
)

// progress counts work, and draws it if standard error is a terminal.
type progress struct {
	done     atomic.Int64
	stopping chan struct{}
	stopped  chan struct{}
}

// startProgress begins a bar, or a spinner for unknownTotal. Call stop before printing anything.
func startProgress(cmd *cobra.Command, activity string, total int64) *progress {
	p := &progress{}
	if isTerminal(cmd.ErrOrStderr()) {
		p.stopping, p.stopped = make(chan struct{}), make(chan struct{})
		go p.draw(cmd.ErrOrStderr(), activity, total)
	}
	return p
}

func (p *progress) draw(w io.Writer, activity string, total int64) {
	defer close(p.stopped)
	select {
	case <-p.stopping:
		return
	case <-time.After(progressDelay):
	}
	if total <= 0 {
		total = unknownTotal
	}
	bar := progressbar.NewOptions64(total, progressbar.OptionSetWriter(w), progressbar.OptionSetDescription(activity),
		progressbar.OptionSetWidth(30), progressbar.OptionSetSpinnerChangeInterval(0))
	for {
		// The bar is a courtesy: a failure to draw it must not stop the work.
		// It stays short of its total, on which it would finish by itself.
		if total == unknownTotal {
			_ = bar.Add(1)
		} else {
			_ = bar.Set64(min(p.done.Load(), total-1))
		}
		select {
		case <-p.stopping:
			_ = bar.Clear()
			return
		case <-time.After(progressInterval):
		}
	}
}

func (p *progress) stop() {
	if p.stopping != nil {
		close(p.stopping)
		<-p.stopped
	}
}

// Write counts bytes.
func (p *progress) Write(b []byte) (int, error) {
	p.done.Add(int64(len(b)))
	return len(b), nil
}
