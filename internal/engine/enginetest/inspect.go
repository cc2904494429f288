package enginetest

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/recovery"
)

// figure is a number with its name.
type figure struct {
	name  string
	value int64
}

// nonZero spells out the figures that are not zero.
func nonZero(figures ...figure) string {
	var words []string
	for _, f := range figures {
		if f.value != 0 {
			words = append(words, fmt.Sprintf("%s=%d", f.name, f.value))
		}
	}
	if words == nil {
		return "empty"
	}
	return strings.Join(words, " ")
}

func (s *scenario) segments(c command) error {
	return s.store(c).Writer.Inspect(func(catalog *catalog.Catalog) error {
		for i, stats := range catalog.Segments.All() {
			s.printf("segment %d: %s", i+1, nonZero(
				figure{"live", stats.Live},
				figure{"expiring", stats.Expiring},
				figure{"dead", stats.Size() - stats.Live - stats.Tombstones},
				figure{"tombstones", stats.Tombstones},
				figure{"retained", stats.Retained},
			))
		}
		return nil
	})
}

func (s *scenario) stats(c command) error {
	stats := s.store(c).State.Stats()
	s.print(nonZero(
		figure{"keys", int64(stats.Index.Keys)},
		figure{"views", int64(stats.Views)},
		figure{"old-versions", int64(stats.Remembered)},
	))
	if stats.RetiredBytes > 0 {
		s.print("retired segments are held")
	}
	return nil
}

func (s *scenario) expiry(command) error {
	return s.writer.Writer.Inspect(func(catalog *catalog.Catalog) error {
		ranges := catalog.Expiry
		for _, r := range ranges {
			s.printf("a range is due at %v", time.Unix(0, r.Due).Sub(start))
		}
		if len(ranges) == 0 {
			s.print("no ranges")
		}
		return nil
	})
}

func (s *scenario) log(c command) error {
	st := s.store(c)
	segments := st.State.Log().Segments()
	for i := range segments.Len() {
		span, _ := segments.Records(i)
		span.End = min(span.End, st.State.Log().End())
		list, err := st.listRecords(span)
		if err != nil {
			s.printf("segment %d: %s", i+1, describe(err))
			continue
		}
		s.printf("segment %d", i+1)
		for _, line := range list.lines() {
			s.print("  " + line)
		}
	}
	return nil
}

func (st *store) listRecords(span wal.Span) (list listing, err error) {
	live := map[wal.Position]bool{}
	for records := st.State.LiveRecords(span.Start, span.End, false); !records.Done(); {
		err := records.Step(func(some []wal.Record) error {
			for _, r := range some {
				live[r.Position] = true
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	var r wal.Record
	for cursor := st.State.Log().Segments().Walk(span.Start, span.End); ; {
		if more, err := cursor.Next(&r); !more {
			return list, err
		}
		list.add(r.Key, describeRecord(&r, live[r.Position]))
	}
}

func describeRecord(r *wal.Record, live bool) string {
	switch {
	case r.Kind == wal.Delete && r.StoredOrigin != 0:
		return "retained tombstone"
	case r.Kind == wal.Delete:
		return "tombstone"
	case !live:
		return "dead"
	case r.Kind == wal.Lost:
		return "live, value lost"
	case r.Compressed:
		return "live, compressed"
	}
	return "live"
}

func (s *scenario) verify(command) error {
	return s.inspectDisk(s.disk, func(st *store) error {
		records, problems, err := st.verify()
		if err == nil && problems == nil {
			s.printf("%d records, all sound", records)
		}
		s.print(problems...)
		return err
	})
}

// inspectDisk lends a read-only store on the disk.
func (s *scenario) inspectDisk(disk *simdisk.Disk, use func(*store) error) error {
	st, err := s.openStore(disk, options{Options: engine.Options{ReadOnly: true}, segmentSize: defaultSegmentSize})
	if err != nil {
		return err
	}
	return errors.Join(use(st), st.release())
}

// verify lists each kind of problem once.
func (st *store) verify() (records int64, problems []string, err error) {
	err = st.Writer.Inspect(func(c *catalog.Catalog) (err error) {
		records, err = recovery.Verify(ctx, c, st.Recovery, func(d *fault.Damage) {
			problems = append(problems, "found "+strings.TrimPrefix(describe(d), "error: "))
		})
		return err
	})
	slices.Sort(problems)
	return records, slices.Compact(problems), err
}
