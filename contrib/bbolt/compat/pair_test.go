package compat

import (
	"fmt"
	"hash/crc32"
	"reflect"
	"strings"
	"testing"
)

// pair is the same DB, Tx, Bucket or Cursor in bbolt and in the layer.
type pair struct{ real, ours any }

func (p pair) isNil() bool { return reflect.ValueOf(p.real).IsNil() }

// invoke calls a method by name, since the two sides share no types.
func invoke(receiver any, method string, args ...any) (results []any) {
	var in []reflect.Value
	for _, arg := range args {
		in = append(in, reflect.ValueOf(arg))
	}
	for _, out := range reflect.ValueOf(receiver).MethodByName(method).Call(in) {
		results = append(results, out.Interface())
	}
	return results
}

// describe gives the same text for results that should count as the same. It tells nil from empty.
func describe(values ...any) string {
	var parts []string
	for _, value := range values {
		switch v := value.(type) {
		case []byte:
			if v == nil {
				parts = append(parts, "nil")
			} else if len(v) > 20 {
				parts = append(parts, fmt.Sprintf("%q…%d#%x", v[:8], len(v), crc32.ChecksumIEEE(v)))
			} else {
				parts = append(parts, fmt.Sprintf("%q", v))
			}
		case error:
			parts = append(parts, "error: "+v.Error())
		case pair:
			parts = append(parts, describe(v.real))
		default:
			if pointer := reflect.ValueOf(v); pointer.Kind() == reflect.Pointer {
				parts = append(parts, fmt.Sprintf("%T(nil: %t)", v, pointer.IsNil()))
			} else {
				parts = append(parts, fmt.Sprintf("%+v", v))
			}
		}
	}
	return strings.Join(parts, ", ")
}

// comparer makes calls on both sides, and keeps a history for its failures.
type comparer struct {
	*testing.T
	history []string
}

// call returns bbolt's results, with each pointer as a pair.
func (c *comparer) call(p pair, method string, args ...any) []any {
	var realArgs, ourArgs []any
	for _, arg := range args {
		both, ok := arg.(pair)
		if !ok {
			both = pair{arg, arg}
		}
		realArgs, ourArgs = append(realArgs, both.real), append(ourArgs, both.ours)
	}
	want, got := invoke(p.real, method, realArgs...), invoke(p.ours, method, ourArgs...)
	c.same(fmt.Sprintf("%p.%s(%s)", p.ours, method, describe(args...)), describe(want...), describe(got...))
	for i, result := range want {
		if _, isError := result.(error); !isError && reflect.ValueOf(result).Kind() == reflect.Pointer {
			want[i] = pair{result, got[i]}
		}
	}
	return want
}

func (c *comparer) same(what, want, got string) {
	const shown = 40
	c.history = append(c.history, fmt.Sprintf("%s = %.200s", what, want))
	if want != got {
		c.Fatalf("after\n%s\nbbolt gives\n%s\nand the layer\n%s", strings.Join(c.history[max(0, len(c.history)-shown):], "\n"), want, got)
	}
}

// sameLines reports only the first line that differs.
func (c *comparer) sameLines(what, want, got string) {
	for {
		wantLine, wantRest, _ := strings.Cut(want, "\n")
		gotLine, gotRest, _ := strings.Cut(got, "\n")
		if wantLine != gotLine || wantRest == "" && gotRest == "" {
			c.same(what, wantLine, gotLine)
			return
		}
		want, got = wantRest, gotRest
	}
}

// contents describes all that is in a bucket.
func contents(bucket any) string {
	var text strings.Builder
	fmt.Fprintln(&text, "sequence", invoke(bucket, "Sequence"))
	err := invoke(bucket, "ForEach", func(key, value []byte) error {
		fmt.Fprintln(&text, describe(key, value))
		if value == nil {
			fmt.Fprintf(&text, "{\n%s}\n", contents(invoke(bucket, "Bucket", key)[0]))
		}
		return nil
	})
	return text.String() + describe(err...)
}

func rootOf(tx any) any { return invoke(invoke(tx, "Cursor")[0], "Bucket")[0] }
