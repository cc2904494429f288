package enginetest

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/engine/read"
)

func (s *scenario) kill(command) error { return s.continueOn(s.disk.Kill(s.random.Uint64())) }

func (s *scenario) powerCut(command) error { return s.continueOn(s.disk.PowerCut(s.random.Uint64())) }

func (s *scenario) continueOn(disk *simdisk.Disk) error {
	s.abandon()
	s.disk = disk
	return nil
}

// crashDuring prints which contents the crashes leave: those before the command, or after it.
func (s *scenario) crashDuring(c command) error {
	before, err := s.writer.contents()
	c.must(err)
	var crashed []*simdisk.Disk
	crash := func() {
		n := uint64(len(crashed))
		crashed = append(crashed, s.disk.Kill(n), s.disk.PowerCut(n))
	}
	s.disk.Intercept(func(op simdisk.Op) simdisk.Fault {
		if op.Writes() || op.Syncs() {
			crash()
		}
		return simdisk.Fault{}
	})
	c.name, c.words = c.word(0), c.words[1:]
	c.must(s.run(c))
	s.disk.Intercept(nil)
	if len(crashed) == 0 {
		c.fatalf("it did not write to the disk")
	}
	crash()
	after, err := s.writer.contents()
	c.must(err)

	outcomes := map[string]bool{}
	for _, disk := range crashed {
		switch found, err := s.recoverContents(disk); {
		case err != nil:
			outcomes[describe(err)] = true
		case maps.Equal(found, before):
			outcomes["the contents before"] = true
		case maps.Equal(found, after):
			outcomes["the contents after"] = true
		default:
			outcomes[fmt.Sprint("other contents: ", found)] = true
		}
	}
	s.printf("every crash leaves %s", strings.Join(slices.Sorted(maps.Keys(outcomes)), ", or "))
	return nil
}

// recoverContents opens a crashed disk for writing, and verifies it.
func (s *scenario) recoverContents(disk *simdisk.Disk) (map[string]string, error) {
	st, err := s.openStore(disk, s.writer.options)
	if err != nil {
		return nil, err
	}
	contents, err := st.contents()
	if err := errors.Join(err, st.Recovery.Cause, st.Close()); err != nil {
		return nil, err
	}
	return contents, s.inspectDisk(disk, func(st *store) error {
		_, problems, err := st.verify()
		if problems != nil {
			return errors.New(problems[0])
		}
		return err
	})
}

func (st *store) contents() (map[string]string, error) {
	contents := map[string]string{}
	return contents, st.withView(func(v *read.View) error {
		return snapshotOf(v).Each(read.WithValue, func(e *read.Entry) error {
			contents[string(e.Key)] = abbreviate(e.Value)
			return nil
		})
	})
}

const indexPrefix = "index" // of the names of the index's files

func (s *scenario) damage(c command) error {
	switch part := c.word(0); part {
	case "value", "head":
		key := []byte(c.word(1))
		place, err := s.writer.State.Locate(key)
		c.must(err)
		return s.changeFile(place.File, func(data []byte) {
			record := data[place.Offset:][:place.Size]
			if part == "head" {
				record[bytes.LastIndex(record, key)]++
			} else {
				record[len(record)-1]++
			}
		})
	case "pages", "keys", "journal", "checkpoint":
		names := slices.DeleteFunc(s.fileNames(indexPrefix), func(name string) bool { return !strings.HasSuffix(name, part) })
		if len(names) == 0 {
			c.fatalf("there is no such file")
		}
		for _, name := range names {
			c.must(s.changeFile(name, spoil))
		}
	default:
		c.fatalf("unknown part %s", part)
	}
	return nil
}

// spoil changes a byte in each stretch of a file, so that no page escapes. It spares the
// start, where a changed format version would not read as damage.
func spoil(data []byte) {
	const stretch = 64
	for i := stretch; i < len(data); i += stretch {
		data[i]++
	}
}

func (s *scenario) changeFile(name string, change func(data []byte)) (err error) {
	file, err := folder(s.disk).Open(name, vfs.ReadWrite)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	size, err := file.Size()
	if err != nil {
		return err
	}
	data := make([]byte, size)
	if _, err := file.ReadAt(data, 0); err != nil {
		return err
	}
	change(data)
	if _, err := file.WriteAt(data, 0); err != nil {
		return err
	}
	return file.Sync()
}

func (s *scenario) fileNames(prefix string) []string {
	names := s.disk.Names(folder(s.disk).Path)
	return slices.DeleteFunc(names, func(name string) bool { return !strings.HasPrefix(name, prefix) })
}

func (s *scenario) removeIndex(command) error { return s.removeFiles(indexPrefix) }

func (s *scenario) removeFiles(prefix string) error {
	for _, name := range s.fileNames(prefix) {
		if err := folder(s.disk).Remove(name); err != nil {
			return err
		}
	}
	return nil
}

var errInjected = errors.New("injected failure")

func (s *scenario) fail(c command) error {
	disk, kind := s.disk, simdisk.Kind(c.word(0))
	disk.Intercept(func(op simdisk.Op) simdisk.Fault {
		if op.Kind != kind {
			return simdisk.Fault{}
		}
		disk.Intercept(nil)
		return simdisk.Fault{Err: errInjected}
	})
	return nil
}

func (s *scenario) freeSpace(c command) error {
	const copyOnWrite = false
	s.disk.Limit(c.number(c.word(0)), copyOnWrite)
	return nil
}
