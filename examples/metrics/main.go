// Metrics publishes a store's Stats with expvar, and prints what a server that uses
// http.DefaultServeMux would then show under "scatter" at /debug/vars.
package main

import (
	"expvar"
	"fmt"
	"log"

	"github.com/scatterkv/scatter/kv"
)

func main() {
	db, err := kv.Open("", &kv.Options{InMemory: true})
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	expvar.Publish("scatter", expvar.Func(func() any { return db.Stats() }))

	if err := db.Put([]byte("colour"), []byte("teal")); err != nil {
		log.Fatal(err)
	}
	fmt.Println(expvar.Get("scatter"))
}
