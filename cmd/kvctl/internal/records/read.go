package records

import (
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/scatterkv/scatter/internal/base/fault"
)

// ReadOptions settle what a file leaves open. The zero value guesses.
type ReadOptions struct {
	Format   Format
	Name     string // the file's name, a hint when Format is empty
	Encoding string // Binary or a character set; a byte-order mark takes precedence

	Skip    uint64 // lines to pass over at the start
	Comment string // lines that begin with this are passed over

	Key, Value string // names of columns or JSON fields, or numbers of columns, from 1
	Whole      bool   // the value is the whole row or JSON object
	Delimiter  byte
	Header     bool // the first row is a header, whatever it reads
	NoHeader   bool // the first row is a record, whatever it reads
	NoQuotes   bool // quotation marks are ordinary characters
	Trim       bool // remove spaces around cells and lines
	Raw        bool // keep formula guards, line ends inside cells, backslashes and repeated headers
	Escapes    bool // a backslash in a table or a list begins an escape

	KeyAs, ValueAs Spelling
	Null           Null
	KeysOnly       bool // the caller wants no values, so none are missed

	Zone *time.Location // of expiry times that name none; nil refuses those

	Database        string // which one of a dump that holds several
	AllowDuplicates bool   // accept a dump that declares several values for a key
	Backslashes     Backslashes

	maxValue int64 // tests lower MaxValueSize
}

// Check refuses options that suit no input.
func (o ReadOptions) Check() error {
	if o.NoHeader && len(o.pickedNames()) > 0 {
		return errors.New("with --no-header, --key and --value take the numbers of columns, from 1")
	}
	if o.Whole && o.ValueAs.isEncoded() {
		return errors.New("--whole stores a row as it is typed: decode the keys alone, with --key-as")
	}
	_, err := findCharset(o.Encoding)
	return err
}

func (o ReadOptions) picksColumns() bool { return o.Key != "" || o.Value != "" || o.Whole }

func (o ReadOptions) valueLimit() int64 { return cmp.Or(o.maxValue, MaxValueSize) }

// Summary describes an input.
type Summary struct {
	Format  Format
	Records int64
	Notes   []string // what was left out or assumed
}

// reader is the state that the parsers of all formats share.
type reader struct {
	*scanner
	opts       ReadOptions
	guessed    bool // neither the options nor the name gave the format
	fromEtcd   bool // a record had the fields of one of etcd's
	charset    charset
	key, value item
	start      int64 // the line on which the current record began
	notes      notes
	emit       func(Record) error
}

func newReader(in io.Reader, opts ReadOptions) *reader {
	r := &reader{
		scanner: newScanner(in),
		opts:    opts,
		key:     item{what: "key", limit: MaxKeySize},
		value:   item{what: "value", limit: opts.valueLimit()},
	}
	if opts.Escapes || opts.KeyAs.isEncoded() {
		r.key = item{what: "encoded key", limit: int64(len(`\xff`)) * MaxKeySize}
	}
	return r
}

// Read calls fn for each record of in, which may be compressed with gzip. The
// record's slices are valid during that call. An error from fn ends the
// reading and is returned as it is; a fault inside the input is a *LineError.
func Read(in io.Reader, opts ReadOptions, fn func(Record) error) (Summary, error) {
	r := newReader(in, opts)
	defer r.key.reset()
	defer r.value.reset()
	if err := r.open(); err != nil {
		return Summary{}, explainCut(err)
	}

	summary := Summary{Format: r.opts.Format}
	var callerErr error
	finisher := &finisher{reader: r}
	r.emit = func(rec Record) error {
		if keep, err := finisher.finish(&rec); !keep || err != nil {
			return err
		}
		summary.Records++
		callerErr = fn(rec)
		return callerErr
	}
	empty := r.isEmpty()
	err := r.parseMapped()
	if err == nil && empty {
		r.notes.add(0, "the input is empty")
	} else if err == nil && summary.Records == 0 {
		r.notes.add(0, "the input holds no records")
	}
	finisher.noteSpellings()
	summary.Notes = r.notes.texts()
	if err != nil && callerErr == nil {
		err = &LineError{Line: max(r.start, 1), Err: explainCut(err)}
	}
	return summary, err
}

// open stacks decompression and decoding on the input, and settles the format.
func (r *reader) open() error {
	if IsGzip(r.head()) {
		unzipped, err := gzip.NewReader(r.in)
		if err != nil {
			return err
		}
		r.scanner = newScanner(unzipped)
	}
	if r.err != nil {
		return r.err
	}
	named := FormatOfName(r.opts.Name)
	if r.opts.Format == "" && named != Lines && !named.isTable() && cdbStart.Match(r.head()) {
		r.opts.Format = CDB
	}
	if r.opts.Encoding != Binary {
		if err := refuseBinaryFile(r.head(), cmp.Or(r.opts.Format, named)); err != nil {
			return err
		}
	}
	if r.opts.Format != CDB { // its lengths count the bytes as they are
		if err := r.decode(); err != nil {
			return err
		}
	}
	if err := r.skipLines(); err != nil {
		return err
	}
	if r.opts.Format == "" {
		if err := r.detectFormat(); err != nil {
			return cmp.Or(r.err, err)
		}
		r.guessed = r.opts.Format != named
	}
	r.noteLookalikes()
	err := r.opts.checkAgainstFormat()
	if err != nil && r.guessed && r.isEmpty() {
		err = errors.New("the input is empty")
	}
	return cmp.Or(r.err, err)
}

func (r *reader) isEmpty() bool { return r.line == 1 && len(r.peek(1)) == 0 }

func (r *reader) skipLines() error {
	for range r.opts.Skip {
		if _, err := r.nextLine(&r.value); err == io.EOF {
			return fmt.Errorf("--skip %d is past the last line", r.opts.Skip)
		} else if err != nil {
			return &LineError{r.start, err}
		}
	}
	return r.skipComments(r.opts.Comment)
}

// parseMapped is parse, with an error in place of a crash if the file of a long item fails.
func (r *reader) parseMapped() (err error) {
	var failure error
	defer func() {
		if failure != nil { // it is no damage to a store
			err = errors.New("a scratch file cannot be reached: its disk is full or has failed (set TMPDIR)")
		}
	}()
	defer fault.Catch(fault.Arm(), &failure)
	return r.parse()
}

func (r *reader) parse() error {
	switch r.opts.Format {
	case Lines:
		return r.readLines()
	case CSV, TSV:
		return r.readTable()
	case JSON, JSONL:
		return r.readJSON()
	case Env:
		return r.readEnv()
	case Properties:
		return r.readProperties()
	case MDB, DB:
		return r.readDump()
	case GDBM:
		return r.readGDBM()
	case CDB:
		return r.readCDB()
	}
	return fmt.Errorf("unknown format %q", r.opts.Format)
}

// ErrOption marks an option that does not suit the format.
var ErrOption = errors.New("does not apply to the format")

func (o ReadOptions) checkAgainstFormat() error {
	table, dump := o.Format.isTable(), o.Format == MDB || o.Format == DB
	for _, option := range []struct {
		flag      string
		misplaced bool
	}{
		{"--key", o.Key != "" && !table && !o.Format.isJSON()},
		{"--value", o.Value != "" && !table && !o.Format.isJSON()},
		{"--whole", o.Whole && !table && !o.Format.isJSON()},
		{"--header", o.Header && !table && o.Format != Lines},
		{"--comment", o.Comment != "" && (dump || o.Format == GDBM || o.Format == CDB)},
		{"--zone", o.Zone != nil && !o.Format.isJSON()},
		{"--delimiter", o.Delimiter != 0 && !table},
		{"--trim", o.Trim && !table && o.Format != Lines && !o.Format.isSettings()},
		{"--escapes", o.Escapes && !table && o.Format != Lines},
		{"--null", o.Null != "" && !table && !o.Format.isJSON()},
		{"--database", o.Database != "" && !dump},
		{"--backslashes", o.Backslashes != "" && !dump},
	} {
		if option.misplaced {
			return fmt.Errorf("%s %w %s: name another with --format, or for a table its --delimiter",
				option.flag, ErrOption, o.Format)
		}
	}
	return nil
}

// nextLine reads a line that begins a record into dst.
func (r *reader) nextLine(dst *item) ([]byte, error) {
	r.start = r.line
	return r.readLine(dst)
}

// beginRecord passes over the lines that --comment marks, and notes where the record begins.
func (r *reader) beginRecord() error {
	err := r.skipComments(r.opts.Comment)
	r.start = r.line
	return err
}

func explainCut(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return incomplete("the compressed stream stops short")
	}
	return err
}

// ReadValue returns all of in as one value. size is its length, or negative if unknown.
func ReadValue(in io.Reader, size int64) ([]byte, error) {
	value := item{what: "value", limit: MaxValueSize}
	defer value.reset()
	if err := value.fits(size); err != nil {
		return nil, err
	}
	if _, err := newScanner(in).until(newByteSet(), &value); err != io.EOF {
		return nil, err
	}
	return value.clone()
}
