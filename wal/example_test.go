package wal_test

import (
	"fmt"
	"log"
	"os"

	"github.com/scatterkv/scatter/wal"
)

func Example() {
	dir, err := os.MkdirTemp("", "wal")
	check(err)
	defer os.RemoveAll(dir)

	journal, err := wal.OpenDir(dir)
	check(err)
	check(journal.Append([]wal.Record{
		{Kind: wal.Put, Key: []byte("alice"), Value: []byte("90")},
		{Kind: wal.Put, Key: []byte("bob"), Value: []byte("110")},
	}))
	check(journal.Sync())
	check(journal.Close(true))

	journal, err = wal.OpenDir(dir)
	check(err)
	defer journal.Close(true)
	end, segments := journal.End(), journal.Segments() // in this order, the segments reach the end
	cursor := segments.Walk(0, end)
	for {
		var r wal.Record
		more, err := cursor.Next(&r)
		check(err)
		if !more {
			break
		}
		check(segments.Read(r.Position, &r)) // Next does not verify the value
		fmt.Printf("%s=%s\n", r.Key, r.Value)
	}
	// Output:
	// alice=90
	// bob=110
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
