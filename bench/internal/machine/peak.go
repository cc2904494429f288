package machine

import (
	"sync"
	"time"
)

// A Peak samples a quantity in the background, and keeps the highest.
type Peak struct {
	read func() (int64, error)
	stop chan struct{}
	done sync.WaitGroup

	highest int64
	err     error
}

// WatchMemory follows AnonymousMemory.
func WatchMemory() *Peak { return Watch(10*time.Millisecond, AnonymousMemory) }

// WatchDisk follows DiskUsage, with the files that this process has open there without a name.
func WatchDisk(dir string) *Peak {
	return Watch(50*time.Millisecond, func() (int64, error) {
		named, err := DiskUsage(dir)
		return named + nameless(dir), err
	})
}

// Watch follows any quantity.
func Watch(period time.Duration, read func() (int64, error)) *Peak {
	p := &Peak{read: read, stop: make(chan struct{})}
	p.sample()
	p.done.Go(func() {
		ticker := time.NewTicker(period)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				p.sample()
			case <-p.stop:
				p.sample()
				return
			}
		}
	})
	return p
}

func (p *Peak) sample() {
	if p.err == nil {
		var now int64
		now, p.err = p.read()
		p.highest = max(p.highest, now)
	}
}

// Stop takes a last sample and returns the highest. It is called once.
func (p *Peak) Stop() (int64, error) {
	close(p.stop)
	p.done.Wait()
	return p.highest, p.err
}
