package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/analysis"
	"github.com/scatterkv/scatter/cmd/kvctl/internal/records"
	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/kv"
)

// analyzeReport ranks functions and table sizes on a set of keys.
type analyzeReport struct {
	Keys       int               `json:"keys"` // distinct
	Duplicates int               `json:"duplicates"`
	Truncated  bool              `json:"truncated"` // --max-keys ended the reading
	Results    []analysis.Result `json:"results"`   // the best first
	Notes      []string          `json:"notes"`
}

type analyzeCommand struct {
	hasherFlags
	functions     []string
	buckets       []uint
	loads         []float64
	maxKeys       int
	read          records.ReadOptions
	allHistograms bool
	asJSON        bool
}

// errEnoughKeys ends the reading at --max-keys.
var errEnoughKeys = errors.New("enough keys")

func newAnalyzeCommand() *cobra.Command {
	var c analyzeCommand
	cmd := storeVerb(&cobra.Command{
		Use:   "analyze FILE",
		Short: "Rank hash functions and table sizes on your own keys",
		Long: `Try hash functions and table sizes on your own keys, and rank them.

FILE is a list with a key on each line, any other file that import reads, - for
standard input, or a store's folder. --format lines takes any bytes, where a
guessed format must be text. A key that occurs twice counts once.

Table sizes follow from --load, rounded up to a prime or a power of two where
the function calls for one. "kvctl hash --help" describes the functions.

Each result is compared with chance, which is placing the keys at random:
  load         keys for each bucket
  longest      the most keys in one bucket
  probes       keys looked at to find one, on average, with chaining
  linear       the same with linear probing, if the keys fit in the table
  chi-squared  unevenness; sd is how many standard deviations it is above chance
  verdict      worse, if sd is over 5 or the longest chain is improbable;
               better, if sd is under -5; otherwise chance
The order is by verdict, then by longest chain, probes and chi-squared, each
relative to chance. Among results with the verdict chance, the order is luck.
No result here says that a function withstands keys made to collide.

` + encodingsHelp,
		Example: `  kvctl analyze words.txt
  kvctl analyze ./store --json
  kvctl analyze users.csv --key email --hash universal,xxhash,sum --all-histograms
  seq 0 10 20000 | kvctl analyze - --encoding decimal --hash division --buckets 700,701,1024`,
		RunE: c.run,
	})
	flags := cmd.Flags()
	flags.StringSliceVar(&c.functions, "hash", nil, "`names` of the functions to try, all if left out")
	flags.Float64SliceVar(&c.loads, "load", nil, "size the tables for these `numbers` of keys a bucket, 0.75,3 if left out")
	flags.UintSliceVar(&c.buckets, "buckets", nil, "try exactly these table `sizes`; only division-pow2 rounds them up")
	flags.Lookup("load").DefValue, flags.Lookup("buckets").DefValue = "", "" // or the help shows []
	flags.IntVar(&c.maxKeys, "max-keys", 1_000_000, "stop reading after `N` distinct keys")
	addChoiceFlag(cmd, &c.read.Format, "format", "format of a file, guessed if left out", records.ReadFormats()...)
	flags.StringVar(&c.read.Key, "key", "", "`name` or number of the column, or name of the JSON field, that holds the key")
	flags.BoolVar(&c.allHistograms, "all-histograms", false, "draw every result, not just the first and the last")
	c.hasherFlags.add(cmd)
	addJSONFlag(cmd, &c.asJSON)
	cmd.MarkFlagsMutuallyExclusive("load", "buckets")
	return cmd
}

func (c *analyzeCommand) run(cmd *cobra.Command, args []string) error {
	if err := c.settleSizes(); err != nil {
		return err
	}
	hashers, err := c.hashers(cmd)
	if err != nil {
		return err
	}
	sample := analysis.NewSample(hashers)
	notes, err := c.eachKey(cmd, args[0], func(key []byte) error {
		if sample.Len() == c.maxKeys {
			return errEnoughKeys
		}
		if err := sample.Add(key); err != nil {
			return refusedKey(key, err)
		}
		return cmd.Context().Err()
	})
	report := analyzeReport{
		Keys: sample.Len(), Duplicates: sample.Duplicates(),
		Truncated: errors.Is(err, errEnoughKeys), Notes: append([]string{}, notes...),
	}
	if err != nil && !report.Truncated {
		return err
	}
	report.Results, err = sample.Rank(cmd.Context(), func(h *hashing.Hasher) []uint64 { return c.sizes(h, report.Keys) })
	if err != nil {
		return err
	}
	if c.asJSON {
		return printJSON(cmd.OutOrStdout(), report)
	}
	printNotes(cmd, notes)
	_, err = io.WriteString(cmd.OutOrStdout(), report.text(c.allHistograms))
	return err
}

func (c *analyzeCommand) settleSizes() error {
	if len(c.loads)+len(c.buckets) == 0 {
		c.loads = []float64{0.75, 3}
	}
	switch {
	case c.maxKeys < 1:
		return usageErrorf("--max-keys must be at least 1")
	case slices.ContainsFunc(c.loads, func(load float64) bool { return !(load >= 0.01) || math.IsInf(load, 1) }):
		return usageErrorf("--load must be a number from 0.01 up")
	case slices.ContainsFunc(c.buckets, func(m uint) bool { return m < 1 || m > analysis.MaxBuckets }):
		return usageErrorf("--buckets must be from 1 to %d", analysis.MaxBuckets)
	}
	return nil
}

func (c *analyzeCommand) sizes(h *hashing.Hasher, keys int) (sizes []uint64) {
	for _, load := range c.loads {
		sizes = append(sizes, h.TableSize(uint64(math.Ceil(float64(keys)/load))))
	}
	for _, m := range c.buckets {
		if h.Function() == hashing.DivisionPow2 {
			sizes = append(sizes, h.TableSize(uint64(m)))
		} else {
			sizes = append(sizes, uint64(m))
		}
	}
	return sizes
}

// hashers gives --encoding and --range only to the functions that take them.
func (c *analyzeCommand) hashers(cmd *cobra.Command) (hashers []*hashing.Hasher, err error) {
	for _, name := range c.functions {
		if _, err := hashing.Parse(strings.ToLower(name)); err != nil {
			return nil, withStatus(exitUsage, err)
		}
	}
	for _, f := range hashing.Functions() {
		if len(c.functions) > 0 && !slices.ContainsFunc(c.functions, func(name string) bool { return strings.EqualFold(name, string(f)) }) {
			continue
		}
		plain, err := hashing.New(f)
		if err != nil {
			return nil, err
		}
		var options []hashing.Option
		if plain.Encoding() == hashing.WordSum {
			options = append(options, hashing.WithEncoding(c.encoding))
		}
		if f == hashing.Uniform && cmd.Flags().Changed("range") {
			options = append(options, hashing.WithRange(c.keyRange))
		}
		h, err := c.newHasher(cmd, f, options...)
		if err != nil {
			return nil, err
		}
		hashers = append(hashers, h)
	}
	return hashers, nil
}

// eachKey reads a store, a file or standard input, and returns the reader's notes.
func (c *analyzeCommand) eachKey(cmd *cobra.Command, source string, fn func(key []byte) error) ([]string, error) {
	if info, err := os.Stat(source); source != standardStream && err == nil && info.IsDir() {
		if c.read.Format != "" || c.read.Key != "" {
			return nil, usageErrorf("--format and --key apply to a file, and %s is a folder", source)
		}
		return nil, readStore(cmd, source, func(db *kv.DB) error {
			for key, err := range db.Keys() {
				if err == nil {
					err = fn(key)
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	}

	in, err := openInput(cmd, source)
	if err != nil {
		return nil, err
	}
	defer in.close()
	options := c.read
	options.Name, options.AllowDuplicates = source, true
	options.KeysOnly, options.KeyAs, options.ValueAs = true, records.Text, records.Text
	options.Value = options.Key // values play no part, so no other column need exist
	if options.Format == records.Lines {
		options.Encoding = records.Binary
	}
	summary, err := records.Read(in, options, func(r records.Record) error { return fn(r.Key) })
	var inInput *records.LineError
	switch {
	case errors.Is(err, records.ErrOption):
		err = withStatus(exitUsage, err)
	case errors.As(err, &inInput) && cmd.Context().Err() == nil:
		err = fmt.Errorf("%s: %w\nAnalyze reads a file by --format and --key alone; for other options, import the file and analyze the store", in.name, err)
	}
	return summary.Notes, err
}

func (r analyzeReport) text(allHistograms bool) string {
	var text strings.Builder
	text.WriteString(count(int64(r.Keys), "distinct key"))
	if r.Duplicates > 0 {
		fmt.Fprintf(&text, ", and %s", count(int64(r.Duplicates), "repeat"))
	}
	if r.Truncated {
		text.WriteString("; the rest of the input was not read (--max-keys)")
	}
	fmt.Fprintf(&text, "\n\n%s", analysis.Table(r.Results))
	for i, result := range r.Results {
		if allHistograms || i == 0 || i == len(r.Results)-1 {
			fmt.Fprintf(&text, "\nRank %d: %s, %s\n%s", i+1, result.Hash, count(int64(result.Buckets), "bucket"), result.Histogram())
		}
	}
	return text.String()
}
