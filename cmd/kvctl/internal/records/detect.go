package records

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"slices"
)

// Verdicts of formatRules that are not formats.
const (
	asNamed Format = "the format of the file's name"
	markup  Format = "refused as markup"
	drawn   Format = "refused as a drawing"
	resp    Format = "refused as commands for Redis"
)

// formatRules settle the format when the options do not. The first that holds decides.
// Binary files and cdb dumps are told earlier, before the text is decoded.
var formatRules = []struct {
	format Format
	holds  func(clues) bool
}{
	// A dump's signature.
	{MDB, func(c clues) bool { return c.isDump() && lmdbField.Match(c.head) }},
	{DB, clues.isDump},
	{GDBM, func(c clues) bool { return gdbmStart.Match(c.head) }},
	{resp, func(c clues) bool { return respStart.Match(c.head) && c.named != Lines }},

	// The name, and among the kinds of JSON the content.
	{asNamed, func(c clues) bool { return c.named != "" && !c.named.isJSON() && !c.named.isSettings() }},
	{JSONL, func(c clues) bool { return c.named == JSONL && extension(c.opts.Name) != "json" }},
	{JSON, clues.isJSONArray},
	{JSON, clues.isJSONMap},
	{JSONL, func(c clues) bool { return c.named == JSONL || objectStart.Match(c.head) || c.isJSONRows() }},
	{JSONL, func(c clues) bool { return commentedJSON.Match(c.head) }}, // to be refused with advice
	{asNamed, func(c clues) bool { return c.named.isSettings() && c.opts.Delimiter == 0 && !c.opts.picksColumns() }},

	// A delimiter that was given.
	{TSV, func(c clues) bool { return c.givenDelimiter() == '\t' }},
	{CSV, func(c clues) bool { return c.givenDelimiter() != 0 }},

	// A header, unless a line is drawn under it.
	{drawn, func(c clues) bool { return ruledStart.Match(c.head) }},
	{TSV, func(c clues) bool { return c.splitAt("\t", hasHeader) }},
	{CSV, func(c clues) bool { return c.splitAt(",;|", hasHeader) }},

	// The look of the lines. Commas are common in keys and bars more so; one tab is enough.
	{markup, clues.isMarkup},
	{TSV, func(c clues) bool { return c.splitAt("\t", sample.splitsEveryRow) }},
	{Env, clues.isAssignments},
	{TSV, func(c clues) bool { return bytes.IndexByte(c.head, '\t') >= 0 }},
	{CSV, func(c clues) bool { return c.splitAt(",;", sample.splitsMostRows) }},
	{CSV, func(c clues) bool { return c.splitAt("|", sample.isRectangle) }},
	{CSV, clues.isNamedColumn},
	{CSV, clues.hasEscapedQuotes}, // to be refused with advice
}

// detectFormat applies formatRules. Text that meets none is Lines.
func (r *reader) detectFormat() error {
	c := clues{r.head(), r.opts, FormatOfName(r.opts.Name)}
	r.opts.Format = Lines
	for _, rule := range formatRules {
		if rule.holds(c) {
			r.opts.Format = rule.format
			break
		}
	}
	switch r.opts.Format {
	case asNamed:
		r.opts.Format = c.named
	case markup:
		return errors.New("this looks like YAML, TOML, INI, XML, HTML or SQL, which import does not read: " +
			"convert it to JSON or CSV, or say with --format how to read it")
	case drawn:
		return errors.New("this looks like a table drawn for the eye, with a rule under its header: " +
			"have it printed as CSV or JSON, or say with --format how to read it")
	case resp:
		return errors.New("this is a Redis append-only file, or other commands in its protocol: " + redisRemedy)
	case Env:
		r.notes.add(0, "read as env, going by its NAME=value lines (--format properties, csv or lines overrides)")
	}
	return nil
}

// clues are what the format is told from.
type clues struct {
	head  []byte
	opts  ReadOptions
	named Format
}

var (
	cdbStart      = regexp.MustCompile(`^\+\d+,\d+:`)
	dumpStart     = regexp.MustCompile(`^\s*VERSION=\d+[\r\n]\s*([a-z]|HEADER=|$)`)
	lmdbField     = regexp.MustCompile(`[\r\n](mapsize|maxreaders)=`)
	gdbmStart     = regexp.MustCompile(`^\s*(# GDBM dump|#:version=)`)
	respStart     = regexp.MustCompile(`^\*\d+\r\n\$\d+\r\n`)
	objectStart   = regexp.MustCompile(`^\s*\{\s*("|\}\s*$)`)
	arrayStart    = regexp.MustCompile(`^\s*\[\s*\{\s*"`)
	markupStart   = regexp.MustCompile(`^\s*(<\?xml |(?i:<!doctype html|<html[ >]|<tr>)|PRAGMA foreign_keys=|BEGIN TRANSACTION;|CREATE TABLE |(--\s+)+(PostgreSQL database|MySQL|MariaDB) dump)`)
	commentedJSON = regexp.MustCompile("^\\s*((//|#|```)[^\r\n]*[\r\n]\\s*)+(\\[\\s*)?\\{\\s*\"")
	// A rule of several columns, on the first or second line.
	ruledStart  = regexp.MustCompile(`^\s*([^\r\n]*(\r\n|\r|\n))?[ |+:┌]*[-─]{2,}([ |+:┬]+[-─]+)+[ |+:┐]*[\r\n]`)
	settingName = regexp.MustCompile(`^[A-Za-z_][\w.-]*$`)
)

func (c clues) isDump() bool { return dumpStart.Match(c.head) && !c.named.isSettings() }

func (c clues) isMarkup() bool {
	return markupStart.Match(c.head) || slices.Contains(markupExtensions, extension(c.opts.Name))
}

func (c clues) givenDelimiter() byte {
	named, _ := sepLine(c.head)
	return cmp.Or(c.opts.Delimiter, named)
}

// splitAt reports whether one of the delimiters gives a sample that passes the test.
func (c clues) splitAt(delimiters string, test func(sample) bool) bool {
	return slices.ContainsFunc([]byte(delimiters), func(d byte) bool { return test(newSample(c.head, d, c.opts)) })
}

func hasHeader(s sample) bool { return s.header >= 0 }

// isNamedColumn reports whether --key names the only column.
func (c clues) isNamedColumn() bool {
	s := newSample(c.head, ',', c.opts)
	return c.opts.Key != "" && s.isOneColumn() && s.rowWith([]string{c.opts.Key}, true) >= 0
}

// hasEscapedQuotes reports whether the head is a table only if \" is an escape.
func (c clues) hasEscapedQuotes() bool {
	c.opts.Escapes = true
	return bytes.HasPrefix(c.head, []byte(`"`)) && c.splitAt(",", sample.splitsEveryRow)
}

// isAssignments reports whether the head reads as Env. Lists of other things do too, so
// the names must be plain and mostly differ, and the = must not be base64's padding.
func (c clues) isAssignments() bool {
	if c.opts.picksColumns() || c.opts.Escapes || c.opts.KeyAs == Base64 {
		return false
	}
	head := c.head
	if len(head) == headSize {
		head = head[:bytes.LastIndexAny(head, "\r\n")+1]
	}
	trial := newReader(bytes.NewReader(head), c.opts)
	trial.charset.name, trial.guessed = Binary, true
	names, settings, plain, valued := map[string]bool{}, 0, true, false
	trial.emit = func(rec Record) error {
		names[string(rec.Key)] = true
		settings++
		plain = plain && settingName.Match(rec.Key)
		valued = valued || len(bytes.Trim(rec.Value, "=")) > 0
		return nil
	}
	err := trial.readEnv()
	return (err == nil || errors.Is(err, ErrIncomplete)) && plain && valued && 2*len(names) > settings
}

// firstArray returns the JSON array with which the head begins, as far as it is
// looked at, and what follows it. The array is nil if there is none.
func (c clues) firstArray() (array, rest []byte) {
	text := bytes.TrimLeft(c.head, jsonSpace)
	if text = text[:min(len(text), maxDepth)]; !bytes.HasPrefix(text, []byte("[")) {
		return nil, nil
	}
	var value json.RawMessage
	if err := json.NewDecoder(bytes.NewReader(text)).Decode(&value); err == io.ErrUnexpectedEOF {
		return text, nil
	} else if err != nil {
		return nil, nil
	}
	return value, bytes.TrimLeft(text[len(value):], jsonSpace)
}

func (c clues) isJSONArray() bool {
	array, rest := c.firstArray()
	return array != nil && len(rest) == 0 && c.opts.Delimiter == 0 || arrayStart.Match(c.head)
}

// isJSONRows reports whether the head is a series of arrays with several items.
func (c clues) isJSONRows() bool {
	array, rest := c.firstArray()
	return bytes.IndexByte(array, ',') >= 0 && bytes.HasPrefix(rest, []byte("[")) && c.opts.Delimiter == 0
}

// isJSONMap reports whether the head is one object that is not itself a record. It may be
// one if it has few members, and a record's field is among them or may yet come on its line.
func (c clues) isJSONMap() bool {
	const fewMembers = 30
	if !objectStart.Match(c.head) || c.opts.picksColumns() {
		return false
	}
	object, rest := cutJSONValue(c.head)
	if objectStart.Match(rest) {
		return false
	}
	members := 0
	mayBeRecord := len(c.head) == headSize && len(rest) == 0 && countLineEnds(object) == 0
	for inside := object[1:]; ; members++ {
		var name []byte
		if name, inside = cutJSONValue(inside); len(name) == 0 {
			return members > fewMembers || !mayBeRecord
		}
		_, inside = cutJSONValue(inside)
		mayBeRecord = mayBeRecord || recordField.Match(name)
	}
}

var recordField = regexp.MustCompile(`^"(?i:(key|value)(` + base64Suffix + `)?)"$`)
