// Identifiers counts the identifiers in Go's own source in a store, reopens the store,
// and asks it questions.
//
//	go run ./examples/identifiers [identifier ...]
package main

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"go/scanner"
	"go/token"
	"io"
	"io/fs"
	"log"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/scatterkv/scatter/kv"
)

func main() {
	log.SetFlags(0)
	root, err := exec.Command("go", "env", "GOROOT").Output()
	if err != nil {
		log.Fatalf("find Go's source: %v", err)
	}
	names := os.Args[1:]
	if len(names) == 0 {
		names = []string{"Println", "ctx", "Scatterbrain"}
	}
	if err := run(os.Stdout, filepath.Join(strings.TrimSpace(string(root)), "src"), names); err != nil {
		log.Fatal(err)
	}
}

func run(out io.Writer, source string, names []string) error {
	dir, err := os.MkdirTemp("", "scatter-identifiers")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	// Close syncs, and a count that is cut short by a power failure can be run again.
	db, err := kv.Open(dir, &kv.Options{Sync: kv.SyncNever})
	if err != nil {
		return err
	}
	if err := errors.Join(countTree(out, db, source), db.Close()); err != nil {
		return err
	}

	began := time.Now()
	if db, err = kv.Open(dir, nil); err != nil {
		return err
	}
	fmt.Fprintf(out, "Reopened in %v: %d distinct identifiers\n", time.Since(began).Round(10*time.Microsecond), db.Len())
	return errors.Join(ask(out, db, names), db.Close())
}

func countTree(out io.Writer, db *kv.DB, source string) error {
	var files, seen int
	var inStore time.Duration
	err := fs.WalkDir(os.DirFS(source), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || !strings.HasSuffix(path, ".go") {
			return err
		}
		text, err := os.ReadFile(filepath.Join(source, path))
		if err != nil {
			return err
		}
		names, began := identifiers(text), time.Now()
		for _, name := range names {
			n, err := count(db, name)
			if err == nil {
				err = db.Put(name, binary.AppendUvarint(nil, n+1))
			}
			if err != nil {
				return err
			}
		}
		files, seen, inStore = files+1, seen+len(names), inStore+time.Since(began)
		return nil
	})
	if err == nil {
		fmt.Fprintf(out, "Counted %d identifiers in %d files, each with a Get and a Put: %.0f a second\n",
			seen, files, float64(seen)/inStore.Seconds())
	}
	return err
}

func identifiers(text []byte) (names [][]byte) {
	var s scanner.Scanner
	s.Init(token.NewFileSet().AddFile("", -1, len(text)), text, nil, 0)
	for _, kind, name := s.Scan(); kind != token.EOF; _, kind, name = s.Scan() {
		if kind == token.IDENT {
			names = append(names, []byte(name))
		}
	}
	return names
}

func count(db *kv.DB, name []byte) (uint64, error) {
	var buffer [binary.MaxVarintLen64]byte
	value, err := db.AppendValue(buffer[:0], name)
	if errors.Is(err, kv.ErrNotFound) {
		return 0, nil
	}
	n, _ := binary.Uvarint(value)
	return n, err
}

func ask(out io.Writer, db *kv.DB, names []string) error {
	type tally struct {
		name  []byte
		count uint64
	}
	var all []tally
	for entry, err := range db.All() {
		if err != nil {
			return err
		}
		n, _ := binary.Uvarint(entry.Value)
		all = append(all, tally{slices.Clone(entry.Key), n})
	}

	rand.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	began := time.Now()
	for _, t := range all {
		if n, err := count(db, t.name); err != nil {
			return err
		} else if n != t.count {
			return fmt.Errorf("%s: Get says %d, but the scan said %d", t.name, n, t.count)
		}
	}
	fmt.Fprintf(out, "Looked each up in random order: %.0f a second\n", float64(len(all))/time.Since(began).Seconds())

	fmt.Fprintln(out, "\nThe commonest:")
	slices.SortFunc(all, func(a, b tally) int { return cmp.Compare(b.count, a.count) })
	for _, t := range all[:min(5, len(all))] {
		fmt.Fprintf(out, "%9d  %s\n", t.count, t.name)
	}
	fmt.Fprintln(out, "\nBy name:")
	for _, name := range names {
		n, err := count(db, []byte(name))
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%9d  %q\n", n, name)
	}
	return nil
}
