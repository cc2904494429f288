package bbolt

import (
	"github.com/scatterkv/scatter/kv/boltfile"
)

// Compact copies the buckets of src into dst, which must have none of their names. It commits
// after about txMaxSize bytes of keys and values or, if that is zero, once. A store needs no such
// copy to give space back: it compacts itself in the background.
func Compact(dst, src *DB, txMaxSize int64) error {
	return src.View(func(tx *Tx) error { return copyInto(dst, tx.walk, txMaxSize) })
}

// copyInto adds what walk gives to db, in transactions of about the given size.
func copyInto(db *DB, walk func(boltfile.Visitor) error, transactionSize int64) error {
	tx, err := db.Begin(true)
	if err != nil {
		return err
	}
	c := &copier{db: db, tx: tx, transactionSize: transactionSize}
	defer func() { c.tx.end() }()
	if err := walk(c); err != nil {
		return err
	}
	return c.tx.Commit()
}

type copier struct {
	db              *DB
	tx              *Tx
	transactionSize int64      // zero means no limit
	entered         []bucketID // numbers outlast a transaction, as handles do not
}

func (c *copier) current() *Bucket { return c.tx.handle(c.entered[len(c.entered)-1]) }

func (c *copier) Enter(name []byte, sequence uint64) (err error) {
	b := &c.tx.root
	if len(c.entered) > 0 {
		if b, err = c.current().CreateBucket(name); err != nil {
			return err
		}
	}
	c.entered = append(c.entered, b.id)
	if err := b.SetSequence(sequence); err != nil {
		return err
	}
	return c.commitIfFull()
}

func (c *copier) Put(key, value []byte) error {
	if err := c.current().Put(key, value); err != nil {
		return err
	}
	return c.commitIfFull()
}

func (c *copier) Leave() error {
	c.entered = c.entered[:len(c.entered)-1]
	return nil
}

func (c *copier) commitIfFull() error {
	if c.transactionSize == 0 || c.tx.changes.putBytes < c.transactionSize {
		return nil
	}
	if err := c.tx.Commit(); err != nil {
		return err
	}
	next, err := c.db.Begin(true)
	if err == nil {
		c.tx = next
	}
	return err
}
