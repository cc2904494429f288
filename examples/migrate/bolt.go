package main

import (
	"fmt"
	"time"

	bolt "go.etcd.io/bbolt"
)

func viewBolt(path string, use func(*bolt.Tx) error) error {
	old, err := bolt.Open(path, 0, &bolt.Options{ReadOnly: true, Timeout: time.Second})
	if err != nil {
		return err
	}
	defer old.Close()
	return old.View(func(tx *bolt.Tx) error {
		if err := checkBoltPages(tx); err != nil {
			return err
		}
		return use(tx)
	})
}

func fromBolt(path, bucket string) source {
	return func(put func(key, value []byte) error) error {
		return viewBolt(path, func(tx *bolt.Tx) error {
			b := tx.Bucket([]byte(bucket))
			if b == nil {
				return fmt.Errorf("%s has no bucket %q", path, bucket)
			}
			return b.ForEach(func(key, value []byte) error {
				if value == nil && b.Bucket(key) != nil {
					return fmt.Errorf("%q is a nested bucket: leave out BUCKET to copy the whole file", key)
				}
				return put(key, value)
			})
		})
	}
}
