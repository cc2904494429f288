package enginetest

import (
	"fmt"
	"io"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// source returns what the command reads. Its View is nil for the present.
func (s *scenario) source(c command) view {
	var v view
	switch name := c.options["in"]; name {
	case "":
		v.store = s.writer
	case "reader":
		v.store = s.reader
	default:
		v = s.views[name]
	}
	if v.store == nil {
		c.fatalf("what it reads is not open")
	}
	return v
}

func (v view) reader() read.Reader {
	if v.View != nil {
		return v.Reader
	}
	return v.store.State.Present()
}

func (s *scenario) store(c command) *store { return s.source(c).store }

// withView lends the command's view, or one of the present.
func (s *scenario) withView(c command, use func(*read.View) error) error {
	source := s.source(c)
	if source.View != nil {
		return use(source.View)
	}
	return source.store.withView(use)
}

func (st *store) withView(use func(*read.View) error) error {
	v, err := st.State.OpenView()
	if err != nil {
		return err
	}
	defer v.Close()
	return use(v)
}

func (s *scenario) openView(c command) error {
	st := s.store(c)
	v, err := st.State.OpenView()
	if err == nil {
		s.views[c.word(0)] = view{v, st}
	}
	return err
}

// closeView keeps the name, so that a script can try to read a closed view.
func (s *scenario) closeView(c command) error {
	s.views[c.word(0)].Close()
	return nil
}

// lookUp prints what look says of each of the command's keys.
func (s *scenario) lookUp(c command, look func(v view, key []byte) (string, error)) error {
	var list listing
	for _, key := range c.keys(c.words...) {
		text, err := look(s.source(c), key)
		if err != nil {
			text = describe(err)
		}
		list.add(key, text)
	}
	s.print(list.lines()...)
	return nil
}

func (s *scenario) get(c command) error {
	return s.lookUp(c, func(v view, key []byte) (string, error) {
		value, _, err := v.reader().AppendValue(nil, key)
		return abbreviate(value), err
	})
}

func (s *scenario) head(c command) error {
	return s.lookUp(c, func(v view, key []byte) (string, error) {
		head, err := v.reader().Head(key)
		if head.Expires == 0 {
			return fmt.Sprintf("%d bytes", head.ValueSize), err
		}
		return fmt.Sprintf("%d bytes, %v left", head.ValueSize, head.Left), err
	})
}

// multiGet turns to a view if one fetch does not reach every key.
func (s *scenario) multiGet(c command) error {
	var list listing
	defer func() { s.print(list.lines()...) }()
	keys, source, done := c.keys(c.words...), s.source(c), 0
	g := read.NewMultiGet()
	defer g.Release()
	fetch := func(v *read.View) error {
		if err := g.Fetch(view{v, source.store}.reader(), keys[done:]); err != nil {
			return err
		}
		first := done
		done += g.Len()
		return g.Deliver(first, func(i int, value []byte) error {
			list.add(keys[i], abbreviate(value))
			return nil
		})
	}
	if err := fetch(source.View); err != nil {
		return err
	}
	return s.withView(c, func(v *read.View) (err error) {
		for done < len(keys) && err == nil {
			err = fetch(v)
		}
		return err
	})
}

// walk is a scan or a range.
type walk func(visit func(*read.Entry) error) error

func (s *scenario) printEntries(entries walk) error {
	var list listing
	err := entries(func(e *read.Entry) error {
		list.add(e.Key, abbreviate(e.Value))
		return nil
	})
	s.print(list.lines()...)
	if len(list) == 0 && err == nil {
		s.print("no keys")
	}
	return err
}

func (c command) part() read.Part {
	if c.has("keys") {
		return read.HeadOnly
	}
	return read.WithValue
}

func (c command) spanOptions() keyspan.Span {
	span := keyspan.Span{From: []byte(c.options["from"]), Reverse: c.has("reverse")}
	if to, bounded := c.options["to"]; bounded {
		span.To = []byte(to)
	}
	return span
}

func snapshotOf(v *read.View) read.Snapshot { return read.Snapshot{View: v, Owner: unrepaired{}} }

func (s *scenario) scan(c command) error {
	return s.withView(c, func(v *read.View) error {
		return s.printEntries(func(visit func(*read.Entry) error) error { return snapshotOf(v).Each(c.part(), visit) })
	})
}

func (s *scenario) count(c command) error {
	return s.withView(c, func(v *read.View) error {
		keys := 0
		err := snapshotOf(v).Each(read.WithValue, func(*read.Entry) error {
			keys++
			return nil
		})
		s.printf("%d keys", keys)
		return err
	})
}

func (s *scenario) scanRange(c command) error {
	if !s.store(c).State.Stats().Ordered {
		s.print("the store is not ordered")
		return nil
	}
	return s.withView(c, func(v *read.View) error {
		walker := snapshotOf(v).Iterator(c.part())
		return s.printEntries(func(visit func(*read.Entry) error) error { return read.Walk(walker, c.spanOptions(), visit) })
	})
}

// unrepaired lets damage to the index show, where a store would rebuild that.
type unrepaired struct{}

func (unrepaired) Rebuilds() int64                     { return 0 }
func (unrepaired) Rebuild(_ int64, damage error) error { return damage }
func (unrepaired) Close() error                        { return nil }

func (s *scenario) stream(c command) error {
	var list listing
	defer func() { s.print(list.lines()...) }()
	workspace := s.store(c).Env.Memory.NewWorkspace()
	defer workspace.Close()
	return s.withView(c, func(v *read.View) error {
		for stream := v.Stream(workspace); !stream.Done(); {
			small, large, err := stream.Next()
			if err != nil {
				return err
			}
			for _, e := range small {
				list.add(e.Key, abbreviate(e.Value))
			}
			if large != nil {
				value, err := io.ReadAll(large)
				if err != nil {
					return err
				}
				list.add(large.Key, abbreviate(value)+" in pieces")
			}
		}
		return nil
	})
}
