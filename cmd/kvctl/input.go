package main

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"
)

// standardStream in place of a file's name stands for standard input or output.
const standardStream = "-"

// input is a file or a stream. Ctrl-C ends a Read, also one that is waiting.
type input struct {
	ctx     context.Context
	name    string
	reader  io.Reader
	regular *io.SectionReader // nil for a stream, which can be read only once
	close   func()
}

func openInput(cmd *cobra.Command, name string) (*input, error) {
	in := &input{ctx: cmd.Context(), name: "standard input", reader: cmd.InOrStdin(), close: func() {}}
	if name != standardStream {
		f, err := os.Open(name)
		if err != nil {
			return nil, err
		}
		in.name, in.reader, in.close = name, f, func() { f.Close() }
	}
	if f, ok := in.reader.(*os.File); ok {
		info, statErr := f.Stat()
		if statErr == nil && info.IsDir() {
			in.close()
			return nil, fmt.Errorf("%s is a folder, and a file is needed; the store's folder comes first", in.name)
		}
		// Some files, such as those of /proc, have contents but no size.
		start, seekErr := f.Seek(0, io.SeekCurrent)
		if statErr == nil && seekErr == nil && info.Mode().IsRegular() && info.Size() > start {
			in.regular = io.NewSectionReader(f, start, info.Size()-start)
			in.reader = in.regular
			return in, nil
		}
	}
	in.reader = interruptible(in.ctx, in.reader)
	return in, nil
}

func interruptible(ctx context.Context, stream io.Reader) io.Reader {
	r, w := io.Pipe()
	context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })
	go func() {
		_, err := io.Copy(w, stream)
		w.CloseWithError(err)
	}()
	return r
}

func (in *input) Read(p []byte) (int, error) {
	n, err := in.reader.Read(p)
	// Ctrl-C also ends the program that feeds a pipe, which must not pass for the end of the data.
	if in.ctx.Err() != nil {
		return 0, in.ctx.Err()
	}
	return n, err
}

func (in *input) size() int64 {
	if in.regular == nil {
		return unknownTotal
	}
	return in.regular.Size()
}
