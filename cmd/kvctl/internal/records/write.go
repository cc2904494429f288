package records

import (
	"bufio"
	"errors"
	"fmt"
	"io"
)

// WriteOptions choose the format and what it may give up.
type WriteOptions struct {
	Format     Format
	Raw        bool // CSV: no guard against formulas
	Binary     bool // lines, CSV, TSV: allow bytes that are not text
	DropExpiry bool // write a record that expires although the format cannot say when

	// Upper bounds on the number of records and on their bytes: mdb_load must
	// be told in advance how large the database may grow.
	Records, Bytes int64
}

// ErrUnfit marks a record that the format cannot hold.
var ErrUnfit = errors.New("cannot hold")

// encoder is one format's part of a Writer. It need not check for write errors,
// which the bufio.Writer keeps.
type encoder interface {
	// encode writes nothing if it returns the reason why the record does not fit.
	encode(Record) (unfit error)
	finish()
}

// Writer writes records in one format.
type Writer struct {
	out     *bufio.Writer
	opts    WriteOptions
	notes   notes
	encoder encoder
}

// NewWriter starts a file on out. The file is complete once Close succeeds.
func NewWriter(out io.Writer, opts WriteOptions) (*Writer, error) {
	w := &Writer{out: bufio.NewWriterSize(out, 64<<10), opts: opts}
	switch opts.Format {
	case Lines:
		w.encoder = &linesEncoder{Writer: w}
	case CSV, TSV:
		w.encoder = newTableEncoder(w)
	case JSONL:
		w.encoder = jsonlEncoder{w}
	case MDB, DB:
		w.encoder = newDumpEncoder(w)
	case GDBM:
		w.encoder = newGDBMEncoder(w)
	case CDB:
		w.encoder = cdbEncoder{w}
	default:
		return nil, fmt.Errorf("unknown format %q", opts.Format)
	}
	return w, nil
}

// Write adds a record. After an error that matches ErrUnfit the Writer is as it was.
func (w *Writer) Write(rec Record) error {
	var unfit error
	losesExpiry := !rec.Expires.IsZero() && w.opts.Format != JSONL
	if losesExpiry && !w.opts.DropExpiry && w.opts.Format != Lines {
		unfit = errors.New("it expires (--drop-expiry leaves the time out)")
	} else {
		unfit = w.encoder.encode(rec)
	}
	if unfit != nil {
		return fmt.Errorf("%s %w the record with key %s: %v; --format jsonl holds every record",
			w.opts.Format, ErrUnfit, excerpt(rec.Key), unfit)
	}
	if losesExpiry {
		w.notes.add(0, "an expiry time was left out")
	}
	_, err := w.out.Write(nil)
	return err
}

// Close ends the file. It does not close the underlying writer.
func (w *Writer) Close() error {
	w.encoder.finish()
	return w.out.Flush()
}

// Notes says what the file leaves out, or what its user should know.
func (w *Writer) Notes() []string { return w.notes.texts() }

func (w *Writer) requireText(b []byte) error {
	if w.opts.Binary || isText(b) {
		return nil
	}
	return errors.New("it is not UTF-8 text (--encoding binary writes the bytes as they are)")
}

// writeEncoded writes b through an encoding that works on pieces of the given size.
func (w *Writer) writeEncoded(b []byte, piece int, appendEncoded func(dst, src []byte) []byte) {
	for len(b) > 0 {
		n := min(len(b), piece)
		w.out.Write(appendEncoded(w.out.AvailableBuffer(), b[:n]))
		b = b[n:]
	}
}
