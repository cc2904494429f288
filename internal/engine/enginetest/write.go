package enginetest

import (
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/commit"
)

// records returns what a put or a delete writes.
func (s *scenario) records(c command) (records []wal.Record) {
	var r wal.Record
	switch c.name {
	case "put":
		r = wal.Record{Kind: wal.Put, Value: c.value(c.word(1))}
	case "delete":
		r = wal.Record{Kind: wal.Delete}
	default:
		c.fatalf("not a write")
	}
	if ttl, expires := c.options["ttl"]; expires {
		r.Expires = commit.ExpiryAfter(s.now.UnixNano(), c.duration(ttl))
	}
	for _, r.Key = range c.keys(c.word(0)) {
		records = append(records, r)
	}
	return records
}

func (s *scenario) putOrDelete(c command) error {
	for _, r := range s.records(c) {
		if err := s.store(c).Write(&commit.Request{Record: r}, nil); err != nil {
			return err
		}
	}
	return nil
}

func (s *scenario) write(c command) error {
	for _, line := range c.lines() {
		if err := s.putOrDelete(line); err != nil {
			return err
		}
	}
	return nil
}

func (s *scenario) batch(c command) error {
	request := commit.Request{Batch: &commit.Batch{}}
	for _, line := range c.lines() {
		switch line.name {
		case "if":
			request.Conditions = append(request.Conditions, line.condition())
		case "if-range":
			request.Spans = append(request.Spans, commit.SpanCondition{Span: line.span(), Keys: int(line.number(line.word(2)))})
		case "delete-range":
			request.Batch.DeleteRange(line.span())
		default:
			for _, r := range s.records(line) {
				request.Batch.Add(r.Kind, r.Key, r.Value, r.Expires)
			}
		}
	}
	return s.writer.Write(&request, nil)
}

func (c command) span() keyspan.Span {
	return keyspan.Span{From: []byte(c.word(0)), To: []byte(c.word(1))}
}

func (c command) condition() commit.Condition {
	condition := commit.Condition{Key: []byte(c.word(0))}
	switch c.word(1) {
	case "absent":
		condition.Found = commit.Absent
	case "exists":
		condition.Found = commit.Exists
	case "damaged":
		condition.Found = commit.Damaged
	case "is":
		condition.Found, condition.Value = commit.Present, c.value(c.word(2))
	default:
		c.fatalf("unknown condition %s", c.word(1))
	}
	if after, expires := c.options["expires"]; expires {
		condition.Expires, condition.SawExpiry = start.Add(c.duration(after)).UnixNano(), true
	}
	return condition
}

func (s *scenario) sync(command) error { return s.writer.Writer.Sync() }
