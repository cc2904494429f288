package main

import (
	"bufio"
	"compress/flate"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/records"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/backup"
	"github.com/scatterkv/scatter/internal/engine/settings"
	"github.com/scatterkv/scatter/kv"
)

// openBackup undoes any gzip, and refuses a file that never was a backup, which is no damage.
func openBackup(name string, file io.Reader) (io.Reader, error) {
	stream, head, err := peekHead(file)
	if err == nil && records.IsGzip(head) {
		stream, head, err = peekHead(&unzipper{zipped: stream})
	}
	if err != nil || backup.Begins(head) {
		return stream, err
	}
	hint := "kvctl import reads tables, JSON and dumps"
	if other, known := records.Identify(head); known {
		if hint = "it is " + other.What; other.Packed {
			hint += "; " + other.Remedy
		}
	}
	return nil, fmt.Errorf("%s is not a backup: %s", name, hint)
}

func peekHead(r io.Reader) (stream io.Reader, head []byte, err error) {
	buffered := bufio.NewReader(r)
	if head, err = buffered.Peek(512); err == io.EOF {
		err = nil
	}
	return buffered, head, err
}

// unzipper undoes gzip, and reports faults in it as damage to the backup.
type unzipper struct {
	zipped io.Reader
	plain  *gzip.Reader // nil before the first Read
	offset int64        // in the uncompressed bytes
}

func (u *unzipper) Read(p []byte) (n int, err error) {
	if u.plain == nil {
		u.plain, err = gzip.NewReader(u.zipped)
	}
	if err == nil {
		n, err = u.plain.Read(p)
	}
	u.offset += int64(n)
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		err = fault.At("backup", u.offset, "the compressed stream is cut short")
	case errors.Is(err, gzip.ErrHeader), errors.Is(err, gzip.ErrChecksum), errors.As(err, new(flate.CorruptInputError)):
		err = fault.At("backup", u.offset, "%v", err)
	}
	return n, err
}

// checkBackup is kv.Check for a backup. It stops at the first problem, as a restore would.
func checkBackup(cmd *cobra.Command, file string) (kv.CheckReport, error) {
	found := kv.CheckReport{Problems: []kv.Problem{}}
	in, err := openInput(cmd, file)
	if err != nil {
		return found, err
	}
	defer in.close()
	bar := startProgress(cmd, "checking", in.size())
	defer bar.stop()

	stream, err := openBackup(in.name, io.TeeReader(in, bar))
	if err == nil {
		err = countBackup(stream, &found)
	}
	if damage := fault.Find(err); damage != nil {
		found.Problems = append(found.Problems, kv.Problem{File: in.name, Offset: damage.Offset, Reason: damage.Reason})
	}
	return found, err
}

// countBackup reads a stream to its end. Records that have expired since are not keys.
func countBackup(stream io.Reader, found *kv.CheckReport) error {
	frames, err := backup.NewReader(bufio.NewReader(stream))
	if err == nil {
		_, err = settings.Decode(frames.Settings())
	}
	for now := time.Now().UnixNano(); err == nil; {
		var frame backup.Count
		frame, err = frames.CountFrame(now)
		found.Records, found.Keys = found.Records+frame.Records, found.Keys+frame.Unexpired
	}
	if err == io.EOF {
		return nil
	}
	return err
}
