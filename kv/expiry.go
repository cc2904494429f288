package kv

import (
	"fmt"
	"time"
)

// Inside the store an expiry is a time in Unix nanoseconds, or zero for never.

func checkTTL(ttl time.Duration) error {
	if ttl <= 0 {
		return fmt.Errorf("the TTL %v is not positive", ttl)
	}
	return nil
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
