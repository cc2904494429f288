// Replica keeps a copy of a store that another process is writing, until Ctrl-C. Started again,
// it goes on from where it stopped, if the source has Options.KeepChanges.
//
//	go run ./examples/replica SOURCE COPY
package main

import (
	"context"
	"errors"
	"log"
	"os"
	"os/signal"

	"github.com/scatterkv/scatter/kv"
)

// versionKey is where the copy says how far it has got. The source must not use it.
var versionKey = []byte("\x00replica's version")

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: replica SOURCE COPY")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if err := run(ctx, os.Args[1], os.Args[2]); ctx.Err() == nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, sourceDir, copyDir string) error {
	source, err := kv.Open(sourceDir, &kv.Options{ReadOnly: true})
	if err != nil {
		return err
	}
	defer source.Close()
	// The copy needs no sync: whatever a power cut leaves of it has the version that goes with it.
	replica, err := kv.Open(copyDir, &kv.Options{Sync: kv.SyncNever})
	if err != nil {
		return err
	}
	defer replica.Close()
	for {
		if err := follow(ctx, source, replica); !errors.Is(err, kv.ErrChangesGone) {
			return err
		} else if err := startAgain(source, replica); err != nil {
			return err
		}
	}
}

// follow makes each of the source's commits in the replica, together with its version. An expiry
// arrives as a delete.
func follow(ctx context.Context, source, replica *kv.DB) error {
	var version kv.Version // in no history, so a new replica starts from a snapshot
	saved, err := replica.Get(versionKey)
	if err == nil {
		err = version.UnmarshalText(saved)
	}
	if err != nil && !errors.Is(err, kv.ErrNotFound) {
		return err
	}
	var commit kv.Batch
	for change, err := range source.Watch(ctx, version, kv.Span{}) {
		if err != nil {
			return err
		} else if change.Deleted {
			commit.Delete(change.Key)
		} else {
			commit.Put(change.Key, change.Value)
		}
		if change.Last {
			commit.Put(versionKey, []byte(change.Version.String()))
			if err := replica.Apply(&commit); err != nil {
				return err
			}
			commit.Reset()
		}
	}
	return nil
}

// startAgain replaces the replica's keys with those of a snapshot. It has no version meanwhile.
func startAgain(source, replica *kv.DB) error {
	snapshot, err := source.Snapshot()
	if err != nil {
		return err
	}
	defer snapshot.Close()
	if err := replica.Delete(versionKey); err != nil {
		return err
	} else if err := replica.Scan(func(key, _ []byte) error { return replica.Delete(key) }); err != nil {
		return err
	} else if err := snapshot.Scan(replica.Put); err != nil {
		return err
	}
	return replica.Put(versionKey, []byte(snapshot.Version().String()))
}
