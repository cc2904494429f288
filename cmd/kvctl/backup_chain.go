package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/backup"
)

// chainReader reads a backup and its increments as one stream. It has one file open at a time.
type chainReader struct {
	cmd   *cobra.Command
	files []string
	bar   *progress

	begun  []begunFile
	in     *input    // the last of those
	stream io.Reader // of in; nil before its first Read
	offset int64
}

// begunFile says where in the stream a file begins.
type begunFile struct {
	name  string
	start int64
}

// openChain finds a misspelt name before any work is done.
func openChain(cmd *cobra.Command, activity string, files []string) (*chainReader, error) {
	if first := slices.Index(files, standardStream); first >= 0 && slices.Contains(files[first+1:], standardStream) {
		return nil, usageErrorf("standard input can be read only once")
	}
	c := &chainReader{cmd: cmd, files: files}
	if err := c.openNext(); err != nil {
		return nil, err
	}
	total := c.in.size()
	for _, file := range files[1:] {
		info, err := os.Stat(file)
		switch {
		case err != nil && file != standardStream:
			c.in.close()
			return nil, err
		case err != nil || !info.Mode().IsRegular() || total == unknownTotal:
			total = unknownTotal
		default:
			total += info.Size()
		}
	}
	c.bar = startProgress(cmd, activity, total)
	return c, nil
}

func (c *chainReader) openNext() error {
	in, err := openInput(c.cmd, c.files[len(c.begun)])
	if err == nil {
		c.in, c.stream, c.begun = in, nil, append(c.begun, begunFile{in.name, c.offset})
	}
	return err
}

func (c *chainReader) Read(p []byte) (n int, err error) {
	if c.stream == nil {
		if c.stream, err = openBackup(c.in.name, io.TeeReader(c.in, c.bar)); err != nil {
			return 0, err
		}
	}
	n, err = c.stream.Read(p)
	c.offset += int64(n)
	if err == io.EOF && len(c.begun) < len(c.files) {
		c.in.close()
		err = c.openNext()
	}
	return n, err
}

func (c *chainReader) close() {
	c.bar.stop()
	c.in.close()
}

// nameFile puts the file, and the offset in that, in place of the part that an error names.
func (c *chainReader) nameFile(err error) error {
	var part *backup.PartError
	if !errors.As(err, &part) {
		return err
	}
	for _, file := range slices.Backward(c.begun) {
		if file.start <= part.Start {
			return fault.At(file.name, part.Start+part.Offset-file.start, "%s", part.Reason)
		}
	}
	return err
}

func (c *chainReader) String() string {
	if len(c.files) == 1 {
		return c.begun[0].name
	}
	return fmt.Sprintf("%s and its increments", c.begun[0].name)
}
