package main

import (
	"bytes"
	"errors"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/scatterkv/scatter/kv"
)

func TestMain(m *testing.M) {
	// The race detector would otherwise sleep for a second as each kvctl exits.
	os.Setenv("GORACE", os.Getenv("GORACE")+" atexit_sleep_ms=0")
	testscript.Main(m, map[string]func(){"kvctl": main})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/script",
		RequireExplicitExec: true,
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"status":  scriptStatus,
			"hold":    scriptHold,
			"damage":  scriptDamage,
			"sameset": scriptSameSet,
			"holds":   scriptHolds,
			"write":   scriptWrite,
			"cut":     scriptCut,
			"version": scriptVersion,
		},
	})
}

// scriptStatus is "status N PROGRAM ARG...": exec, expecting exit status N.
func scriptStatus(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		ts.Fatalf("usage: status N PROGRAM ARG...")
	}
	got := 0
	var exit *exec.ExitError
	if err := ts.Exec(args[1], args[2:]...); errors.As(err, &exit) {
		got = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(got) != args[0] {
		ts.Fatalf("exit status %d, want %s", got, args[0])
	}
}

// scriptHold is "hold DIR KEY VALUE": an application writes, and keeps the store open.
func scriptHold(ts *testscript.TestScript, _ bool, args []string) {
	db, err := kv.Open(ts.MkAbs(args[0]), nil)
	ts.Check(err)
	ts.Defer(func() { ts.Check(db.Close()) })
	ts.Check(db.Put([]byte(args[1]), []byte(args[2])))
}

// scriptDamage is "damage GLOB [TEXT]": flip a bit of TEXT, or of the first byte,
// in the first file that has it.
func scriptDamage(ts *testscript.TestScript, _ bool, args []string) {
	names, err := filepath.Glob(ts.MkAbs(args[0]))
	ts.Check(err)
	for _, name := range names {
		data := []byte(ts.ReadFile(name))
		if i := bytes.Index(data, []byte(strings.Join(args[1:], " "))); i >= 0 {
			data[i] ^= 1
			ts.Check(os.WriteFile(name, data, 0o600))
			return
		}
	}
	ts.Fatalf("nothing to damage")
}

// scriptHolds is "holds DIR KEY VALUE ...": the store has these records and no others.
// Arguments may have Go's escapes.
func scriptHolds(ts *testscript.TestScript, _ bool, args []string) {
	want, got := map[string]string{}, map[string]string{}
	for pair := range slices.Chunk(args[1:], 2) {
		want[unquote(ts, pair[0])] = unquote(ts, pair[1])
	}
	db, err := kv.Open(ts.MkAbs(args[0]), &kv.Options{ReadOnly: true})
	ts.Check(err)
	defer db.Close()
	ts.Check(db.Scan(func(key, value []byte) error {
		got[string(key)] = string(value)
		return nil
	}))
	if !maps.Equal(want, got) {
		ts.Fatalf("the store holds %q, want %q", got, want)
	}
}

// scriptWrite is "write FILE TEXT [COUNT]": TEXT, which may have Go's escapes, COUNT times.
func scriptWrite(ts *testscript.TestScript, _ bool, args []string) {
	n, err := strconv.Atoi(append(args, "1")[2])
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(strings.Repeat(unquote(ts, args[1]), n)), 0o600))
}

func unquote(ts *testscript.TestScript, text string) string {
	text, err := strconv.Unquote(`"` + strings.ReplaceAll(text, `"`, `\"`) + `"`)
	ts.Check(err)
	return text
}

// scriptCut is "cut FILE N": drop the last N bytes.
func scriptCut(ts *testscript.TestScript, _ bool, args []string) {
	n, err := strconv.Atoi(args[1])
	ts.Check(err)
	ts.Check(os.Truncate(ts.MkAbs(args[0]), int64(len(ts.ReadFile(args[0]))-n)))
}

// scriptVersion is "version NAME": set the variable to the version that the last command printed.
func scriptVersion(ts *testscript.TestScript, _ bool, args []string) {
	version := regexp.MustCompile(`[0-9a-f]{40}`).FindString(ts.ReadFile("stdout") + ts.ReadFile("stderr"))
	if version == "" {
		ts.Fatalf("no version was printed")
	}
	ts.Setenv(args[0], version)
}

// scriptSameSet is "sameset FILE FILE": cmp, but for the order of lines.
func scriptSameSet(ts *testscript.TestScript, _ bool, args []string) {
	lines := func(name string) []string {
		return slices.Sorted(slices.Values(strings.Split(ts.ReadFile(name), "\n")))
	}
	if a, b := lines(args[0]), lines(args[1]); !slices.Equal(a, b) {
		ts.Fatalf("%q differs from %q", a, b)
	}
}
