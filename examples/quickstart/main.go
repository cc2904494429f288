// Quickstart is the program in the README. It makes the folder "data".
package main

import (
	"fmt"
	"log"

	"github.com/scatterkv/scatter/kv"
)

func main() {
	db, err := kv.Open("data", nil) // nil options: every write is synced
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()
	if err := db.Put([]byte("colour"), []byte("teal")); err != nil {
		log.Fatal(err)
	}
	value, err := db.Get([]byte("colour"))
	fmt.Println(string(value), err) // teal <nil>
}
