// This program is written for bbolt. .ci/install builds it on the layer, in each way.
package main

import (
	"fmt"
	"log"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

func main() {
	db, err := bolt.Open("data", 0o600, nil)
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()
	err = db.Update(func(tx *bolt.Tx) error {
		users, err := tx.CreateBucket([]byte("users"))
		if err != nil {
			return err
		}
		if _, err := tx.CreateBucket([]byte("users")); err != bolt.ErrBucketExists || err != bolterrors.ErrBucketExists {
			return fmt.Errorf("the error %v is not that of both packages", err)
		}
		return users.Put([]byte("ann"), []byte("teal"))
	})
	if err != nil {
		log.Fatal(err)
	}
}
