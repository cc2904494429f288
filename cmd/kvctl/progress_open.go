package main

import (
	"context"
	"log/slog"
	"sync/atomic"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/internal/base/events"
)

// openProgress is the log handler of a store. It shows the long work of Open, and a change of
// format. Open logs those on its caller's goroutine.
type openProgress struct {
	cmd     *cobra.Command
	bar     *progress // or nil
	stopped atomic.Bool
}

// stop follows Open. From then on the verb has standard error to itself.
func (o *openProgress) stop() {
	o.stopped.Store(true)
	o.clearBar()
}

func (o *openProgress) clearBar() {
	if o.bar != nil {
		o.bar.stop()
		o.bar = nil
	}
}

func (o *openProgress) Handle(_ context.Context, r slog.Record) error {
	switch r.Message {
	case events.Converted, events.WillConvert:
		o.clearBar()
		tell(o.cmd, "note: %s", r.Message)
	case events.Rebuilding, events.Replaying, events.BuildingOrder, events.Converting, events.ReadingOldIndex:
		if !o.stopped.Load() {
			o.advance(r.Message, intAttr(r, events.DoneBytes), intAttr(r, events.TotalBytes))
		}
	}
	return nil
}

func (o *openProgress) advance(activity string, done, total int64) {
	if done == 0 {
		o.clearBar()
		if activity != events.Replaying { // which every reader beside a busy writer does
			tell(o.cmd, "note: %s, from %s of log", activity, byteSize(total))
		}
		o.bar = startProgress(o.cmd, activity, total)
	}
	o.bar.done.Store(done)
}

func intAttr(r slog.Record, key string) (value int64) {
	for attr := range r.Attrs {
		if attr.Key == key {
			value = attr.Value.Int64()
		}
	}
	return value
}

func (o *openProgress) Enabled(context.Context, slog.Level) bool { return !o.stopped.Load() }
func (o *openProgress) WithAttrs([]slog.Attr) slog.Handler       { return o }
func (o *openProgress) WithGroup(string) slog.Handler            { return o }
