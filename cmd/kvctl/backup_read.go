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
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
	"github.com/scatterkv/scatter/internal/engine/settings"
	"github.com/scatterkv/scatter/kv"
)

// openBackup undoes any gzip, and refuses a file that never was a backup, which is no damage.
func openBackup(name string, file io.Reader) (io.Reader, error) {
	stream, head, err := peekHead(file)
	if err == nil && records.IsGzip(head) {
		stream, head, err = peekHead(&unzipper{name: name, zipped: stream})
	}
	if err == nil && len(head) == 0 { // in a chain, nothing else would miss it
		return nil, fault.At(name, 0, "the stream is cut short")
	} else if err != nil || backup.Begins(head) {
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
	name   string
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
		err = fault.At(u.name, u.offset, "the compressed stream is cut short")
	case errors.Is(err, gzip.ErrHeader), errors.Is(err, gzip.ErrChecksum), errors.As(err, new(flate.CorruptInputError)):
		err = fault.At(u.name, u.offset, "%v", err)
	}
	return n, err
}

// versionOfBackup reads only the header of a backup or an increment.
func versionOfBackup(cmd *cobra.Command, file string) (v kv.Version, err error) {
	chain, err := openChain(cmd, "reading", []string{file})
	if err != nil {
		return v, err
	}
	defer chain.close()
	header, err := backup.ReadHeader(chain)
	if err != nil {
		return v, chain.nameFile(err)
	} else if header.Version == (logfile.Version{}) {
		return v, fmt.Errorf("%s was made while its store kept no changes: run kvctl keep-changes, and then make a full backup", file)
	}
	return v, v.UnmarshalText([]byte(header.Version.String()))
}

// checkBackup is kv.Check for a chain. It stops at the first problem, as a restore would.
func checkBackup(cmd *cobra.Command, files []string) (checkReport, error) {
	found := checkReport{CheckReport: kv.CheckReport{Problems: []kv.Problem{}}}
	chain, err := openChain(cmd, "checking", files)
	if err != nil {
		return found, err
	}
	defer chain.close()
	err = chain.nameFile(countBackup(chain, &found))
	if damage := fault.Find(err); damage != nil {
		found.Problems = append(found.Problems, kv.Problem{File: damage.File, Offset: damage.Offset, Reason: damage.Reason})
	}
	return found, err
}

// countBackup reads a chain to its end. The keys are the full backup's that have not expired since.
func countBackup(stream io.Reader, found *checkReport) error {
	frames, err := backup.NewReader(bufio.NewReader(stream))
	if err == nil {
		_, err = settings.Decode(frames.Settings())
	}
	for now := time.Now().UnixNano(); err == nil; {
		var frame backup.Count
		frame, err = frames.CountFrame(now)
		found.Records, found.Increments = found.Records+frame.Records, frames.Increments()
		if found.Increments == 0 {
			found.Keys += frame.Unexpired
		}
	}
	if err == io.EOF {
		return nil
	}
	return err
}
