package records

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	blankNote   = "a blank row was skipped"
	commentNote = "what may be a comment was stored as a record (--comment '#' passes over such lines)"
)

// trim removes the spaces around text if asked to, and otherwise points them out.
func (r *reader) trim(text []byte) []byte {
	trimmed := bytes.Trim(text, " ")
	if r.opts.Trim {
		return trimmed
	}
	if len(trimmed) < len(text) {
		r.notes.add(r.start, "spaces around a key or value were kept (--trim removes them)")
	}
	return text
}

func (r *reader) readLines() error {
	if r.guessed {
		r.noteSeparator(newSample(r.head(), noDelimiter, ReadOptions{NoQuotes: true, Comment: r.opts.Comment}), "|=:;, ")
	}
	if r.guessed && !r.opts.KeysOnly && !r.opts.Header && !r.isEmpty() {
		r.notes.add(0, "no values were found, so each line was stored as a key (--format lines says that this is meant; "+
			"if keys and values are on alternate lines, pipe them through paste - -)")
	}
	for header := r.opts.Header; ; {
		if err := r.beginRecord(); err != nil {
			return err
		}
		if r.guessed { // otherwise it may be an exported key's
			r.skipByteOrderMark()
		}
		key, err := r.readLine(&r.key)
		switch key = r.trim(key); {
		case err == io.EOF:
			return nil
		case err != nil:
			return err
		case len(key) == 0:
			r.notes.add(r.start, blankNote)
			continue
		case header:
			header = false
			continue
		case key[0] == '#':
			r.notes.add(r.start, commentNote)
		}
		if err := r.charset.check(key); err != nil {
			return err
		}
		if key, err = r.unescapeKey(key); err != nil {
			return err
		}
		if err := r.emit(Record{Key: key}); err != nil {
			return err
		}
	}
}

// noteSeparator names the first of the candidates that most keys of the sample have in them.
func (r *reader) noteSeparator(s sample, candidates string) {
	for _, c := range candidates {
		if 2*s.count(func(row sampleRow) bool { return strings.ContainsRune(row.cells[0], c) }) > s.size() {
			r.notes.add(0, fmt.Sprintf("the keys were stored with the %q in them "+
				"(if it separates columns, pass --delimiter %[1]q)", c))
			return
		}
	}
}

type linesEncoder struct {
	*Writer
	started bool
}

func (e *linesEncoder) encode(rec Record) error {
	switch {
	case len(rec.Key) == 0:
		return errors.New("an empty key would be a blank line")
	case bytes.ContainsAny(rec.Key, "\r\n"):
		return errors.New("the key has a line end in it")
	}
	if err := e.requireText(rec.Key); err != nil {
		return err
	}
	if !e.started && looksLikeMark(rec.Key) {
		e.out.WriteByte('\n')
	}
	e.started = true
	e.out.Write(rec.Key)
	e.out.WriteByte('\n')
	if len(rec.Value) > 0 {
		e.notes.add(0, "a value was left out, because the format lines holds only keys")
	}
	return nil
}

func (e *linesEncoder) finish() {}

// looksLikeMark reports whether b, at the start of a file, would be taken for a
// statement about that file.
func looksLikeMark(b []byte) bool {
	return bytes.HasPrefix(b, []byte(utf8BOM)) || IsGzip(b)
}
