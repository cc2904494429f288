package main

import (
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/records"
	"github.com/scatterkv/scatter/kv"
)

func newExpireCommand() *cobra.Command {
	var spell spellingFlags
	var zoneName string
	cmd := storeVerb(&cobra.Command{
		Use:   "expire DIR KEY WHEN",
		Short: "Set, change or remove the expiry of a key",
		Long: `Set, change or remove the expiry of a key, durably, and keep its value.

WHEN is a duration from now, a time, or never. A date alone means the midnight
with which it begins. An absent key gives exit status 1. "kvctl get --json"
shows the time that a key has.`,
		Example: `  kvctl expire ./store session 7d
  kvctl expire ./store offer 2030-01-31T12:00:00Z
  kvctl expire ./store offer 2030-01-31 --zone Europe/Paris
  kvctl expire ./store session never`,
	})
	spell.addForKeys(cmd)
	cmd.Flags().StringVar(&zoneName, "zone", "", "time `zone` of a WHEN that names none, such as UTC; the local one if left out")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		key, err := spell.key().decode("key", args[1])
		if err != nil {
			return err
		}
		zone, err := loadZone(zoneName)
		if err != nil {
			return err
		}
		expires, err := parseWhen(args[2], zone)
		guessedZone := errors.Is(err, records.ErrNoZone)
		if guessedZone {
			expires, err = parseWhen(args[2], time.Local)
		}
		if err != nil {
			return err
		}
		// The writer's lock keeps the value from changing between the two calls.
		err = changeStore(cmd, args[0], func(db *kv.DB) error {
			value, err := db.Get(key)
			if err != nil {
				return keyError(key, err)
			}
			var batch kv.Batch
			batch.PutUntil(key, value, expires)
			return db.Apply(&batch)
		})
		if err == nil && guessedZone {
			tell(cmd, "note: the key expires at %s, in the local time zone (--zone overrides)", expires.Format(time.RFC3339))
		}
		return err
	}
	return cmd
}

// parseWhen returns the zero time for never.
func parseWhen(when string, zone *time.Location) (time.Time, error) {
	var ttl ttlFlag
	if when == "never" || ttl.Set(when) == nil {
		return ttl.expiry(), nil
	}
	expires, err := records.ParseTime(when, zone)
	switch {
	case err != nil:
		return expires, usageErrorf("%w; WHEN may also be a duration above zero, such as 90s or 7d, or never", err)
	case !expires.After(time.Now()): // a slip in the year must not cost the key
		return expires, usageErrorf("%s is past: kvctl delete removes a key", when)
	case expires.After(latestExpiry):
		return expires, usageErrorf("%s is past the latest time that a store holds, %s", when, latestExpiry.Format(time.DateOnly))
	}
	return expires, nil
}
