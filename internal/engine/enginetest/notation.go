package enginetest

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine/commit"
)

// command is one line of a script. Its methods end the test if the line is malformed.
type command struct {
	t       *testing.T
	place   string // file and line
	name    string
	words   []string
	options map[string]string // the arguments of the form name=value
	input   string            // the lines that follow
}

func newCommand(t *testing.T, place, name string, args []datadriven.CmdArg) command {
	c := command{t: t, place: place, name: name, options: map[string]string{}}
	for _, arg := range args {
		if len(arg.Vals) == 0 {
			c.words = append(c.words, arg.Key)
		} else {
			c.options[arg.Key] = arg.Vals[0]
		}
	}
	return c
}

func (c command) fatalf(format string, args ...any) {
	c.t.Fatalf("%s: %s: %s", c.place, c.name, fmt.Sprintf(format, args...))
}

func (c command) must(err error) {
	if err != nil {
		c.fatalf("%v", err)
	}
}

// lines returns the input as commands.
func (c command) lines() (lines []command) {
	for line := range strings.Lines(c.input) {
		name, args, err := datadriven.ParseLine(line)
		c.must(err)
		lines = append(lines, newCommand(c.t, c.place, name, args))
	}
	return lines
}

func (c command) has(word string) bool { return slices.Contains(c.words, word) }

func (c command) word(i int) string {
	if i >= len(c.words) {
		c.fatalf("too few arguments")
	}
	return c.words[i]
}

func (c command) number(text string) int64 {
	n, err := strconv.ParseInt(text, 10, 64)
	c.must(err)
	return n
}

func (c command) duration(text string) time.Duration {
	d, err := time.ParseDuration(text)
	c.must(err)
	return d
}

// value expands x*3 to xxx.
func (c command) value(text string) []byte {
	if unit, times, repeats := strings.Cut(text, "*"); repeats {
		text = strings.Repeat(unit, int(c.number(times)))
	}
	return []byte(text)
}

// keys expands k08..k10 to k08, k09 and k10.
func (c command) keys(words ...string) (keys [][]byte) {
	for _, word := range words {
		key, last, isRun := strings.Cut(word, "..")
		for ; isRun && key != last; key = successor(key) {
			if len(key) != len(last) || key > last {
				c.fatalf("%s is not a run of keys", word)
			}
			keys = append(keys, []byte(key))
		}
		keys = append(keys, c.value(key))
	}
	return keys
}

var numbered = regexp.MustCompile(`^(\D*)(\d+)$`)

// successor returns k10 for k09, and "" for a key without a number.
func successor(key string) string {
	parts := numbered.FindStringSubmatch(key)
	if parts == nil {
		return ""
	}
	n, _ := strconv.Atoi(parts[2])
	return fmt.Sprintf("%s%0*d", parts[1], len(parts[2]), n+1)
}

// abbreviate is the inverse of command.value.
func abbreviate(value []byte) string {
	const short = 8
	text := string(value)
	if len(text) <= short {
		return text
	}
	period := 1 + strings.Index((text + text)[1:], text)
	if period == len(text) {
		return text
	}
	return fmt.Sprintf("%s*%d", text[:period], len(text)/period)
}

// listing is a line for each key. Consecutive keys of which the same is said share a line.
type listing []run

type run struct{ first, last, text string }

func (l *listing) add(key []byte, text string) {
	name := abbreviate(key)
	if n := len(*l); n > 0 && name != "" {
		if previous := &(*l)[n-1]; previous.text == text && successor(previous.last) == name {
			previous.last = name
			return
		}
	}
	*l = append(*l, run{name, name, text})
}

func (l listing) lines() (lines []string) {
	for _, r := range l {
		line := r.first
		if r.last != r.first {
			line += ".." + r.last
		}
		if r.text != "" {
			line += ": " + r.text
		}
		lines = append(lines, line)
	}
	return lines
}

// describe names the kinds of an error, so that scripts depend on no wording or file name.
func describe(err error) string {
	if err == fault.ErrNotFound {
		return "not found"
	}
	var kinds []string
	for _, kind := range []struct {
		name    string
		applies bool
	}{
		{"outcome unknown", errors.Is(err, fault.ErrOutcomeUnknown)},
		{"sync failed", errors.Is(err, vfs.ErrSyncFailed)},
		{"I/O error", errors.Is(err, errInjected) && !errors.Is(err, vfs.ErrSyncFailed)},
		{"disk full", vfs.IsFull(err)},
		{"damage in the log", fault.IsInLog(err)},
		{"damage in the index", fault.IsInIndex(err)},
		{"too large", errors.Is(err, fault.ErrTooLarge)},
		{"closed", errors.Is(err, fault.ErrClosed)},
		{"read-only", errors.Is(err, fault.ErrReadOnly)},
		{"conflict", errors.Is(err, commit.ErrConflict)},
		{"expired", errors.Is(err, commit.ErrExpired)},
	} {
		if kind.applies {
			kinds = append(kinds, kind.name)
		}
	}
	if kinds == nil {
		return "error: " + err.Error()
	}
	return "error: " + strings.Join(kinds, ", ")
}
