package enginetest

import (
	"os"
	"path/filepath"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/engine"
)

func (c command) storeOptions() options {
	o := options{Options: engine.Options{Durable: true}, segmentSize: defaultSegmentSize, maxBatch: defaultMaxBatch}
	for _, word := range c.words {
		switch word {
		case "ordered":
			o.Ordered = true
		case "unordered":
			o.DropOrder = true
		case "compress":
			o.Compress = true
		case "nosync":
			o.Durable = false
		default:
			c.fatalf("unknown option %s", word)
		}
	}
	for name, value := range c.options {
		switch name {
		case "hash":
			o.Hash = hashing.Function(value)
		case "segment":
			o.segmentSize = c.number(value)
		case "max-batch":
			o.maxBatch = c.number(value)
		default:
			c.fatalf("unknown option %s", name)
		}
	}
	return o
}

func (s *scenario) open(c command) (err error) {
	if s.writer != nil {
		c.fatalf("the store is open already")
	}
	if s.writer, err = s.openStore(s.disk, c.storeOptions()); err == nil {
		s.printRecovery(s.writer)
	}
	return err
}

func (s *scenario) printRecovery(st *store) {
	switch r := st.Recovery; {
	case r.Cause != nil:
		s.printf("rebuilt a damaged index from %d records", r.Records)
	case r.Rebuilt && r.Records > 0:
		s.printf("no checkpoint: replayed all %d records", r.Records)
	case r.Records > 0:
		s.printf("replayed %d records", r.Records)
	}
	if st.State.Log().TornBytes() > 0 {
		s.print("dropped a torn tail")
	}
}

func (s *scenario) close(command) error {
	defer func() { s.writer = nil }()
	return s.writer.Close()
}

func (s *scenario) load(c command) error {
	s.abandon()
	c.must(s.removeFiles(""))
	files, err := os.ReadDir(c.word(0))
	c.must(err)
	for _, file := range files {
		data, err := os.ReadFile(filepath.Join(c.word(0), file.Name()))
		c.must(err)
		c.must(folder(s.disk).Replace(file.Name(), data))
	}
	return nil
}

func (s *scenario) openReader(c command) error {
	o := c.storeOptions()
	o.ReadOnly = true
	return s.replaceReader(o)
}

func (s *scenario) replaceReader(o options) error {
	fresh, err := s.openStore(s.disk, o)
	if err != nil {
		return err
	}
	if s.reader != nil {
		err = s.reader.release()
	}
	s.reader = fresh
	s.printRecovery(fresh)
	return err
}

func (s *scenario) refresh(command) error {
	if s.reader.Follow() {
		s.printf("followed %d records", s.reader.Followed.Load().Records)
		return nil
	}
	s.print("cannot follow: opening again")
	return s.replaceReader(s.reader.options)
}
