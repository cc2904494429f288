package records

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
)

// ReadOptions settle what a file leaves open. The zero value guesses.
type ReadOptions struct {
	Format   Format
	Name     string // the file's name, a hint when Format is empty
	Encoding string // see CheckEncoding; a byte-order mark takes precedence

	Skip uint64 // lines to pass over at the start

	Key, Value string // names of columns or JSON fields
	Delimiter  byte
	NoHeader   bool // the first row is a record, whatever it reads
	NoQuotes   bool // quotation marks are ordinary characters
	Trim       bool // remove spaces around cells and lines
	Raw        bool // keep formula guards, and line ends inside cells

	Database        string // which one of a dump that holds several
	AllowDuplicates bool   // accept a dump that declares several values for a key
	Backslashes     Backslashes

	maxValue int64 // tests lower MaxValueSize
}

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
	charset    charset
	key, value item
	start      int64 // the line on which the current record began
	notes      notes
	emit       func(Record) error
}

// Read calls fn for each record of in, which may be compressed with gzip. The
// record's slices are valid during that call. An error from fn ends the
// reading and is returned as it is; a fault inside the input is a *LineError.
func Read(in io.Reader, opts ReadOptions, fn func(Record) error) (Summary, error) {
	r := &reader{
		opts:  opts,
		key:   item{what: "key", limit: MaxKeySize},
		value: item{what: "value", limit: cmp.Or(opts.maxValue, MaxValueSize)},
	}
	defer r.key.reset()
	defer r.value.reset()
	if err := r.open(in); err != nil {
		return Summary{}, explainCut(err)
	}

	summary := Summary{Format: r.opts.Format}
	var callerErr error
	r.emit = func(rec Record) error {
		if err := cmp.Or(r.key.fits(int64(len(rec.Key))), r.value.fits(int64(len(rec.Value)))); err != nil {
			return err
		}
		summary.Records++
		callerErr = fn(rec)
		return callerErr
	}
	err := r.parse()
	summary.Notes = r.notes.texts()
	if err != nil && callerErr == nil {
		err = &LineError{Line: max(r.start, 1), Err: explainCut(err)}
	}
	return summary, err
}

// open stacks decompression and decoding on in, and settles the format.
func (r *reader) open(in io.Reader) (err error) {
	r.scanner = newScanner(in)
	if bytes.HasPrefix(r.head(), []byte(gzipMagic)) {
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
	if r.opts.Format != CDB { // its lengths count the bytes as they are
		if err := r.decode(); err != nil {
			return err
		}
	}
	if r.opts.Encoding != Binary {
		if err := refuseBinaryFile(r.head(), cmp.Or(r.opts.Format, named)); err != nil {
			return err
		}
	}
	if err := r.skipLines(); err != nil {
		return err
	}
	if r.opts.Format == "" {
		r.opts.Format = detectFormat(r.head(), r.opts)
	}
	return cmp.Or(r.err, r.opts.checkAgainstFormat())
}

func (r *reader) skipLines() error {
	for range r.opts.Skip {
		if _, err := r.nextLine(&r.value); err == io.EOF {
			return fmt.Errorf("--skip %d is past the last line", r.opts.Skip)
		} else if err != nil {
			return &LineError{r.start, err}
		}
	}
	return nil
}

func (r *reader) parse() error {
	switch r.opts.Format {
	case Lines:
		return r.readLines()
	case CSV, TSV:
		return r.readTable()
	case JSONL:
		return r.readJSONL()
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
		{"--key", o.Key != "" && !table && o.Format != JSONL},
		{"--value", o.Value != "" && !table && o.Format != JSONL},
		{"--delimiter", o.Delimiter != 0 && !table},
		{"--trim", o.Trim && !table && o.Format != Lines},
		{"--database", o.Database != "" && !dump},
		{"--backslashes", o.Backslashes != "" && !dump},
	} {
		if option.misplaced {
			return fmt.Errorf("%s %w %s", option.flag, ErrOption, o.Format)
		}
	}
	return nil
}

// nextLine reads a line that begins a record into dst.
func (r *reader) nextLine(dst *item) ([]byte, error) {
	r.start = r.line
	return r.readLine(dst)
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
	return value.bytes()
}
