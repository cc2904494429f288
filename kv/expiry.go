package kv

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/scatterkv/scatter/internal/envelope"
	"github.com/scatterkv/scatter/wal"
)

// An expiry is a time in Unix nanoseconds, or zero for never. Reads compare it with
// the clock. The reaper removes an expired key with an ordinary delete record, so
// replay never needs the clock, and no older value can be uncovered.
const farFuture = math.MaxInt64 // in the year 2262

func checkTTL(ttl time.Duration) error {
	if ttl <= 0 {
		return fmt.Errorf("the TTL %v is not positive", ttl)
	}
	return nil
}

func expiryAfter(now int64, ttl time.Duration) int64 {
	now = max(now, 0)
	return now + min(int64(ttl), farFuture-now)
}

func expiryAt(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return max(1, int64(t.Sub(time.Unix(0, 0)))) // Sub saturates
}

func expiryTime(expires int64) time.Time {
	if expires == 0 {
		return time.Time{}
	}
	return time.Unix(0, expires)
}

// zone is a stretch of the log with records that expire.
type zone struct {
	from, to wal.Position
	due      int64 // no live record in it expires before
	dueSince int64 // the same for those added since the reaper last began on it
}

// expiries tells the reaper where to look, at a cost that does not grow with the
// number of keys. Its zones are in the order of the log.
type expiries []zone

// note is told of each record that expires.
func (e *expiries) note(r *wal.Record) {
	const zoneSize = 8 << 20
	if len(*e) == 0 || r.Position-(*e)[len(*e)-1].from > zoneSize {
		*e = append(*e, zone{from: r.Position, due: farFuture, dueSince: farFuture})
	}
	z := &(*e)[len(*e)-1]
	z.to, z.due, z.dueSince = r.Position+wal.Position(r.Size), min(z.due, r.Expires), min(z.dueSince, r.Expires)
}

func (e *expiries) dropBefore(start wal.Position) {
	*e = slices.DeleteFunc(*e, func(z zone) bool { return z.to <= start })
}

// begin returns the first zone that is due, among those that start in [from, to).
func (e expiries) begin(from, to wal.Position, now int64) (zone, bool) {
	for i, z := range e {
		if z.from >= from && z.from < to && z.due <= now {
			e[i].dueSince = farFuture
			return z, true
		}
	}
	return zone{}, false
}

// settle replaces what begin returned by what is left of it.
func (e *expiries) settle(begun, left zone) {
	i := slices.IndexFunc(*e, func(z zone) bool { return z.from == begun.from })
	z := &(*e)[i]
	if z.from, z.due = left.from, min(left.due, z.dueSince); z.from == z.to {
		*e = slices.Delete(*e, i, i+1)
	}
}

func (e expiries) append(data []byte) []byte {
	data = envelope.AppendUint64(data, uint64(len(e)))
	for _, z := range e {
		data = envelope.AppendUint64(data, uint64(z.from), uint64(z.to), uint64(z.due))
	}
	return data
}

func readExpiries(body *envelope.Body, end wal.Position) (e expiries, sound bool) {
	var last wal.Position
	for range body.Count(24) {
		z := zone{wal.Position(body.Uint64()), wal.Position(body.Uint64()), int64(body.Uint64()), farFuture}
		if z.from < last || z.to <= z.from || z.to > end {
			return nil, false
		}
		e, last = append(e, z), z.to
	}
	return e, true
}

// reapInBackground spends at most a tenth of the time on reaping.
func (s *store) reapInBackground() {
	if began := time.Now(); began.After(s.compactor.reapAfter) {
		s.reportBackground("expiry", s.reap(s.ctx))
		s.compactor.reapAfter = time.Now().Add(10 * time.Since(began))
	}
}

// reap deletes the keys that have expired. The caller holds compactor.mu.
func (s *store) reap(ctx context.Context) error {
	for from, to := wal.Position(0), s.log.End(); ; {
		s.writer.mu.Lock()
		c := s.catalog.Load()
		begun, found := c.expiries.begin(from, to, s.env.now())
		s.writer.mu.Unlock()
		if !found {
			return nil
		}
		left, err := s.reapZone(ctx, begun)
		if err != nil {
			return err
		}
		s.writer.mu.Lock()
		c.expiries.settle(begun, left)
		s.writer.mu.Unlock()
		from = begun.to
	}
}

// reapZone returns the part of the zone that still has live records which expire.
func (s *store) reapZone(ctx context.Context, z zone) (left zone, err error) {
	left = zone{from: z.to, due: farFuture}
	w := s.newSieve(nil, z.from, z.to)
	keepExpired := func() error {
		now, expired := s.env.now(), w.live[:0]
		for _, r := range w.live {
			if r.Expires > now {
				left.from, left.due = min(left.from, r.Position), min(left.due, r.Expires)
			} else if r.Expires != 0 {
				expired = append(expired, deletion(&r))
			}
		}
		w.live = expired
		return nil
	}
	for !w.done && err == nil {
		err = s.rewriteStep(ctx, w, keepExpired)
	}
	return left, err
}
