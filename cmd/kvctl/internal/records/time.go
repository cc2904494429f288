package records

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// ErrNoZone marks a time that would be good with a zone.
var ErrNoZone = errors.New("names no time zone: add Z or an offset")

var (
	zonedLayouts = []string{
		time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07", "2006-01-02T15:04Z07:00",
		"2006-01-02T15:04:05 Z07:00", "2006-01-02T15:04:05 Z0700", "2006-01-02T15:04:05 Z0700 MST", "2006-01-02T15:04:05 UTC",
	}
	zonelessLayouts = []string{"2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly}
)

// ParseTime reads a time in RFC 3339, or in a form near it that databases and date(1)
// print. One that names no zone is in the given one, or an error if that is nil.
func ParseTime(text string, zone *time.Location) (time.Time, error) {
	normal := strings.ToUpper(text)
	if n := len(time.DateOnly); len(normal) > n && normal[n] == ' ' {
		normal = normal[:n] + "T" + normal[n+1:]
	}
	for _, layout := range zonedLayouts {
		if t, err := time.Parse(layout, normal); err == nil {
			return t, nil
		}
	}
	for _, layout := range zonelessLayouts {
		if _, err := time.Parse(layout, normal); err == nil && zone == nil {
			return time.Time{}, fmt.Errorf("%s %w", excerpt([]byte(text)), ErrNoZone)
		} else if err == nil {
			return time.ParseInLocation(layout, normal, zone)
		}
	}
	return time.Time{}, fmt.Errorf("%s is not a time such as 2030-01-31T12:00:00Z", excerpt([]byte(text)))
}
