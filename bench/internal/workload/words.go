package workload

import (
	"errors"
	"fmt"
	"go/scanner"
	"go/token"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

const dictionary = "/usr/share/dict/american-english-insane"

// A wordList packs distinct words, out of the garbage collector's sight.
type wordList struct {
	text   []byte
	bounds []uint32 // word i is text[bounds[i]:bounds[i+1]]
}

func (w wordList) len() int { return len(w.bounds) - 1 }

// appendWord makes up words past the end of the list by adding a number to a real one.
func (w wordList) appendWord(dst []byte, index uint64) []byte {
	if n := uint64(w.len()); index >= n {
		return strconv.AppendUint(append(w.appendWord(dst, index%n), ' '), index/n, 36)
	}
	return append(dst, w.text[w.bounds[index]:w.bounds[index+1]]...)
}

// WordSource names where the Words shape gets its keys on this machine.
func WordSource() string {
	if _, err := os.Stat(dictionary); err != nil {
		return "the identifiers in Go's source"
	}
	return "Debian's wamerican-insane list, from SCOWL"
}

// loadWords returns at most limit words, in the same shuffled order every time.
func loadWords(limit int) (wordList, error) {
	text, err := os.ReadFile(dictionary)
	words := strings.Fields(string(text))
	if errors.Is(err, fs.ErrNotExist) {
		words, err = goIdentifiers(limit)
	}
	if err != nil {
		return wordList{}, fmt.Errorf("load words: %w", err)
	}
	if len(words) == 0 {
		return wordList{}, fmt.Errorf("no words in %s", WordSource())
	}
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(words), func(i, j int) { words[i], words[j] = words[j], words[i] })
	list := wordList{bounds: []uint32{0}}
	for _, word := range words[:min(limit, len(words))] {
		list.text = append(list.text, word...)
		list.bounds = append(list.bounds, uint32(len(list.text)))
	}
	return list, nil
}

// goIdentifiers reads Go's source until it has seen enough distinct identifiers.
func goIdentifiers(enough int) ([]string, error) {
	root, err := exec.Command("go", "env", "GOROOT").Output()
	if err != nil {
		return nil, fmt.Errorf("find Go's source: %w", err)
	}
	source := os.DirFS(filepath.Join(strings.TrimSpace(string(root)), "src"))
	seen := map[string]bool{}
	err = fs.WalkDir(source, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || !strings.HasSuffix(path, ".go") {
			return err
		}
		if len(seen) >= enough {
			return fs.SkipAll
		}
		text, err := fs.ReadFile(source, path)
		if err != nil {
			return err
		}
		var s scanner.Scanner
		s.Init(token.NewFileSet().AddFile(path, -1, len(text)), text, nil, 0)
		for _, kind, name := s.Scan(); kind != token.EOF; _, kind, name = s.Scan() {
			if kind == token.IDENT {
				seen[name] = true
			}
		}
		return nil
	})
	return slices.Sorted(maps.Keys(seen)), err
}
