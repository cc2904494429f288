package pagefile_test

import (
	"fmt"
	"log"
	"os"
	"sync"

	"github.com/scatterkv/scatter/pagefile"
)

func Example() {
	dir, err := os.MkdirTemp("", "pagefile")
	check(err)
	defer os.RemoveAll(dir)

	file, _, err := pagefile.OpenDir(dir)
	check(err)
	array := file.NewArray(8)
	page, err := array.Write(3, make(pagefile.Page, pagefile.PageSize))
	check(err)
	copy(page, "hello")

	var readers sync.Mutex
	checkpoint := file.Freeze([16]byte{}, []byte("version 1"), []*pagefile.Array{array})
	err = checkpoint.Write(false)
	check(checkpoint.Finish(&readers))
	check(err)
	check(file.Reclaim(true))
	check(file.Close())

	file, state, err := pagefile.OpenDir(dir)
	check(err)
	defer file.Close()
	page, err = state.Arrays[0].Read(3)
	check(err)
	fmt.Printf("%s: %s\n", state.Meta, page[:5])
	// Output: version 1: hello
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
