package enginetest

import (
	"cmp"

	"github.com/scatterkv/scatter/internal/engine/read"
	"github.com/scatterkv/scatter/internal/engine/txn"
)

func (s *scenario) begin(c command) error {
	tx, err := s.writer.Transactions.Begin()
	if err == nil {
		s.transactions[c.word(0)] = tx
	}
	return err
}

func (s *scenario) transaction(c command, name string) *txn.Tx {
	tx := s.transactions[name]
	if tx == nil {
		c.fatalf("no transaction is named %s", name)
	}
	return tx
}

func (s *scenario) commit(c command) error   { return s.transaction(c, c.word(0)).Commit() }
func (s *scenario) rollback(c command) error { return s.transaction(c, c.word(0)).Rollback() }

// inTransaction makes the calls on the following lines.
func (s *scenario) inTransaction(c command) error {
	tx := s.transaction(c, c.word(0))
	for _, line := range c.lines() {
		if err := s.call(tx, line); err != nil {
			s.printf("%s: %s", line.name, describe(err))
		}
	}
	return nil
}

func (s *scenario) call(tx *txn.Tx, c command) error {
	switch c.name {
	case "get":
		value, err := tx.AppendValue(nil, []byte(c.word(0)))
		if err == nil {
			s.printf("%s: %s", c.word(0), abbreviate(value))
		}
		return err
	case "has":
		_, err := tx.Head([]byte(c.word(0)), txn.Shown{})
		if err == nil {
			s.printf("%s: present", c.word(0))
		}
		return err
	case "delete-range":
		return tx.DeleteRange(c.span())
	case "skip-sync":
		tx.SkipSync()
		return nil
	}
	for _, r := range s.records(c) {
		if err := tx.Write(r.Kind, r.Key, r.Value, r.Expires); err != nil {
			return err
		}
	}
	return nil
}

func (s *scenario) openCursor(c command) (err error) {
	var walker read.Walker
	if name, given := c.options["tx"]; given {
		walker, err = s.transaction(c, name).Cursor()
	} else if v := s.source(c); v.View != nil {
		walker = snapshotOf(v.View).Iterator(read.OnDemand)
	} else {
		c.fatalf("a cursor needs a view or a transaction")
	}
	if err == nil {
		cursor := read.NewCursor(walker, c.spanOptions())
		s.cursors[c.word(0)] = &cursor
	}
	return err
}

// move makes the calls that follow a cursor's name, and ends with its error.
func (s *scenario) move(c command) error {
	cursor := s.cursors[c.word(0)]
	if cursor == nil {
		c.fatalf("no such cursor")
	}
	moves := map[string]func() bool{"first": cursor.First, "last": cursor.Last, "next": cursor.Next, "prev": cursor.Prev}
	for i := 1; i < len(c.words); i++ {
		name := c.words[i]
		switch move := moves[name]; {
		case name == "value":
			s.printf("value: %s", cmp.Or(abbreviate(cursor.Value()), "none"))
			continue
		case name == "seek":
			i++
			cursor.Seek([]byte(c.word(i)))
		case move != nil:
			move()
		default:
			c.fatalf("unknown move %s", name)
		}
		s.printf("%s: %s", name, cmp.Or(string(cursor.Key()), "no key"))
	}
	return cursor.Err()
}
