package main

import (
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/termtext"
	"github.com/scatterkv/scatter/hashing"
)

const encodingsHelp = `Encodings, which turn a key into the integer k:
  word-sum  add the key's big-endian 8-byte words (the default, and a store's)
  word-xor  xor them
  byte-sum  add the bytes
  byte-xor  xor the bytes
  radix128  read up to 9 ASCII characters as base-128 digits
  decimal   read the key as a number below 2^64`

// hasherFlags are the settings of a hash function that hash and analyze share.
type hasherFlags struct {
	encoding       hashing.Encoding
	keyRange, seed uint64
}

func (f *hasherFlags) add(cmd *cobra.Command) {
	addChoiceFlag(cmd, &f.encoding, "encoding", "how a key becomes k, word-sum if left out", hashing.Encodings()...)
	cmd.Flags().Uint64Var(&f.keyRange, "range", 0, "for uniform: every k is below `R`, 2^64 if left out")
	cmd.Flags().Uint64Var(&f.seed, "seed", 0, "derive secrets from `N`, so that a run can be repeated")
}

// newHasher applies --seed. The caller passes the other flags as options, if they
// are meant for this function.
func (f *hasherFlags) newHasher(cmd *cobra.Command, function hashing.Function, options ...hashing.Option) (*hashing.Hasher, error) {
	if cmd.Flags().Changed("seed") {
		var key [32]byte
		binary.LittleEndian.PutUint64(key[:], f.seed)
		options = append(options, hashing.WithRandom(rand.NewChaCha8(key)))
	}
	h, err := hashing.New(function, options...)
	if err != nil {
		return nil, withStatus(exitUsage, err)
	}
	return h, nil
}

type hashCommand struct {
	hasherFlags
	function    hashing.Function
	buckets     uint64
	prime, a, b uint64
	spelling    spellingFlags
	steps       bool
}

func newHashCommand() *cobra.Command {
	c := hashCommand{function: hashing.Universal}
	cmd := &cobra.Command{
		Use:   "hash --buckets M KEY...",
		Short: "Print the bucket that a hash function gives each key",
		Long: `Print the bucket, from 0 to M-1, of each key: one line for each.

No store is involved. universal and carter-wegman draw new secrets on every
run, unless --seed makes them repeatable.

Functions:
  universal         the default: a random member of a universal family
  xxhash            XXH64 mod M
  sum               the sum of the bytes mod 256, mod M
  xor               the xor of the bytes, mod M
Functions of an integer k:
  uniform           floor(M*k / range)
  division          k mod M; best with a prime M
  division-pow2     the low bits of k; M must be a power of two
  multiplication    floor(M * frac(k*A)), with A = (sqrt(5)-1)/2
  midsquare         the middle digits of k^2
  folding           k cut into parts as wide as a bucket number, and added
  boundary-folding  the same with the outer parts reversed
  xor-folding       the xor of such parts, which are always cut in bits
  radix             the decimal digits of k read in base 11, mod M
  carter-wegman     ((a*k + b) mod p) mod M
midsquare, folding and boundary-folding use decimal digits if M is a power of
ten, else bits.

` + encodingsHelp,
		Example: `  kvctl hash --buckets 1000 alice bob
  kvctl hash --hash multiplication --encoding decimal --buckets 10000 123456
  kvctl hash --hash folding --encoding decimal --buckets 1000 --steps 187249653
  kvctl hash --hash xor-folding --encoding decimal --buckets 1024 --steps 187249653
  kvctl hash --hash division --encoding radix128 --buckets 701 pt rab
  kvctl hash --hash carter-wegman --encoding decimal --prime 17 --a 3 --b 4 --buckets 6 8`,
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              c.run,
	}
	flags := cmd.Flags()
	addChoiceFlag(cmd, &c.function, "hash", "hash function", hashing.Functions()...)
	flags.Uint64Var(&c.buckets, "buckets", 0, "the number of buckets, `M` (required)")
	flags.Uint64Var(&c.prime, "prime", 0, "for carter-wegman: the prime `P`, above every k; 2^64-59 if left out")
	flags.Uint64Var(&c.a, "a", 0, "for carter-wegman, with --b: the multiplier `A`, from 1 to P-1; random if left out")
	flags.Uint64Var(&c.b, "b", 0, "for carter-wegman, with --a: the addend `B`, from 0 to P-1; random if left out")
	c.hasherFlags.add(cmd)
	c.spelling.addForKeys(cmd)
	cmd.MarkFlagsRequiredTogether("a", "b")
	flags.BoolVar(&c.steps, "steps", false, "show the working for each key")
	return cmd
}

func (c *hashCommand) run(cmd *cobra.Command, args []string) error {
	h, err := c.hasher(cmd)
	if err != nil {
		return err
	}
	if c.buckets == 0 {
		return usageErrorf("--buckets must be given, and at least 1")
	}
	// Nothing is printed unless every key has a bucket, so lines always match keys.
	var out strings.Builder
	for _, arg := range args {
		if err := c.describe(&out, h, arg); err != nil {
			return refusedKey([]byte(arg), err)
		}
	}
	_, err = io.WriteString(cmd.OutOrStdout(), out.String())
	return err
}

func (c *hashCommand) hasher(cmd *cobra.Command) (*hashing.Hasher, error) {
	given := cmd.Flags().Changed
	options := []hashing.Option{hashing.WithEncoding(c.encoding)}
	if given("range") {
		options = append(options, hashing.WithRange(c.keyRange))
	}
	if given("prime") {
		options = append(options, hashing.WithPrime(c.prime))
	}
	if given("a") {
		options = append(options, hashing.WithCoefficients(c.a, c.b))
	}
	return c.newHasher(cmd, c.function, options...)
}

func (c *hashCommand) describe(out *strings.Builder, h *hashing.Hasher, arg string) error {
	key, err := c.spelling.key().decode("key", arg)
	if err != nil {
		return err
	}
	if c.steps {
		steps, err := h.Explain(key, c.buckets)
		fmt.Fprintf(out, "%s\n  %s\n", termtext.Escape([]byte(arg)), strings.Join(steps, "\n  "))
		return err
	}
	bucket, err := h.Place(key, c.buckets)
	fmt.Fprintln(out, bucket)
	return err
}

// refusedKey reports a key that the chosen function or encoding is not defined for.
func refusedKey(key []byte, err error) error {
	return usageErrorf(`key "%s": %w`, termtext.Abbreviate(key, 60), err)
}
