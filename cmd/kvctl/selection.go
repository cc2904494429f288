package main

import (
	"cmp"
	"context"
	"iter"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/kv"
)

// selectionFlags choose some of a store's keys. A flag that is empty leaves out none.
type selectionFlags struct {
	prefix, from, to string
	reverse          bool
}

func (f *selectionFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.prefix, "prefix", "", "only keys that begin with this")
	cmd.Flags().StringVar(&f.from, "from", "", "only keys from this one on, in the order of bytes")
	cmd.Flags().StringVar(&f.to, "to", "", "only keys before this one")
}

// span returns the keys that all the flags admit.
func (f *selectionFlags) span(s spelling) (kv.Span, error) {
	prefix, prefixErr := s.decode("prefix", f.prefix)
	from, fromErr := s.decode("key of --from", f.from)
	to, toErr := s.decode("key of --to", f.to)
	if len(to) == 0 {
		to = nil
	}
	span := keyspan.Span{From: from, To: to, Reverse: f.reverse}.Within(keyspan.Span(kv.Prefix(prefix)))
	return kv.Span(span), cmp.Or(prefixErr, fromErr, toErr)
}

func isEverything(span kv.Span) bool { return len(span.From) == 0 && span.To == nil }

// selected visits a span until ctx ends: in order if the store has one, and otherwise by a
// walk of all keys. For keys alone it reads no value, so a damaged one does not stop it.
func selected(ctx context.Context, db *kv.DB, span kv.Span, keysOnly bool) iter.Seq2[kv.Entry, error] {
	entries, keys := db.All(), db.Keys()
	if db.Stats().Ordered || span.Reverse {
		entries, keys = db.Range(span), db.RangeKeys(span)
	}
	return func(yield func(kv.Entry, error) bool) {
		visit := func(e kv.Entry, err error) bool {
			if err = cmp.Or(err, ctx.Err()); err != nil {
				yield(kv.Entry{}, err)
				return false
			}
			return !keyspan.Span(span).Contains(e.Key) || yield(e, nil)
		}
		if keysOnly {
			keys(func(key []byte, err error) bool { return visit(kv.Entry{Key: key}, err) })
		} else {
			entries(visit)
		}
	}
}
