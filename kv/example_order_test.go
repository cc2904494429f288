package kv_test

import (
	"errors"
	"fmt"

	"github.com/scatterkv/scatter/kv"
)

func inOrder() *kv.DB {
	db, err := kv.Open("", &kv.Options{InMemory: true, Ordered: true})
	must(err)
	return db
}

func ExampleDB_Range() {
	db := inOrder()
	defer db.Close()
	for _, key := range []string{"log/2030-02", "user/ada", "log/2030-01", "log/2030-03"} {
		must(db.Put([]byte(key), nil))
	}
	must(db.DeleteRange(kv.Span{From: []byte("log/"), To: []byte("log/2030-02")}))

	newestFirst := kv.Prefix([]byte("log/"))
	newestFirst.Reverse = true
	for entry, err := range db.Range(newestFirst) {
		must(err)
		fmt.Println(string(entry.Key))
	}
	// Output:
	// log/2030-03
	// log/2030-02
}

// Records with a secondary index: a second key for each, changed in the same Update.
func Example_secondaryIndex() {
	db := inOrder()
	defer db.Close()

	// A zero byte ends the city, so that Bath is no prefix of Bathurst.
	byCity := func(city, user string) []byte { return []byte("city/" + city + "\x00" + user) }
	move := func(user, city string) error {
		return db.Update(func(tx *kv.Tx) error {
			old, err := tx.Get([]byte("user/" + user))
			if err == nil {
				err = tx.Delete(byCity(string(old), user))
			} else if errors.Is(err, kv.ErrNotFound) {
				err = nil
			}
			return errors.Join(err, tx.Put([]byte("user/"+user), []byte(city)), tx.Put(byCity(city, user), nil))
		})
	}
	must(errors.Join(move("u2", "Bath"), move("u1", "Bath"), move("u3", "Bath"), move("u2", "Bathurst")))

	inBath := byCity("Bath", "")
	for key, err := range db.RangeKeys(kv.Prefix(inBath)) {
		must(err)
		fmt.Println(string(key[len(inBath):]))
	}
	// Output:
	// u1
	// u3
}
