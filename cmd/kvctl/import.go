package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/cmd/kvctl/internal/records"
	"github.com/scatterkv/scatter/hashing"
)

// duplicatePolicy says which record counts when the input repeats a key.
type duplicatePolicy string

const (
	keepFirst        duplicatePolicy = "first"
	keepLast         duplicatePolicy = "last"
	refuseDuplicates duplicatePolicy = "fail"
)

// importReport sums up an import.
type importReport struct {
	Format   records.Format `json:"format"`
	Records  int64          `json:"records"`  // in the input
	Repeated int64          `json:"repeated"` // of them, with a key that came earlier
	Expired  int64          `json:"expired"`  // of them, with an expiry time already past
	Replaced int64          `json:"replaced"` // keys that the store had before
	Keys     int64          `json:"keys"`     // in the store afterwards
	DryRun   bool           `json:"dry_run"`
	Notes    []string       `json:"notes"`
}

type importCommand struct {
	read       records.ReadOptions
	spell      spellingFlags
	delimiter  string
	zone       string
	ttl        ttlFlag
	duplicates duplicatePolicy
	hash       hashing.Function
	compress   bool
	ordered    bool
	dryRun     bool
	asJSON     bool
}

func newImportCommand() *cobra.Command {
	var c importCommand
	cmd := storeVerb(&cobra.Command{
		Use:   "import DIR FILE",
		Short: "Load a table, JSON, settings, a list or another database's dump",
		Long: `Load records into a store, creating it if need be. FILE may be - for standard
input, and may be compressed with gzip.

All of the input is checked before the first write, so a bad or cut-short file
leaves the store as it was. In CSV and TSV the first two columns are key and
value. A first row that reads key, value is a header; any other needs --header,
or its names in --key and --value.`,
		Example: `  kvctl import ./store prices.csv --header
  kvctl import ./store parts.json --key id --whole --ttl 7d
  kvctl import ./store /etc/passwd --delimiter : --key 1 --value 6
  kvctl import ./store users.csv --key email --value name --encoding windows-1252
  psql -c 'copy (select id, name from users) to stdout' | kvctl import ./store - --escapes
  etcdctl get --prefix '' -w json | jq .kvs | kvctl import ./store - --base64
  mdb_dump ./lmdb | kvctl import ./store -`,
		RunE: c.run,
	})
	flags := cmd.Flags()
	addChoiceFlag(cmd, &c.read.Format, "format", "format, guessed if left out", records.ReadFormats()...)
	flags.StringVar(&c.read.Key, "key", "", "`name` or number of the column, or name of the JSON field, that holds the key")
	flags.StringVar(&c.read.Value, "value", "", "`name` or number of the column, or name of the JSON field, that holds the value")
	flags.BoolVar(&c.read.Whole, "whole", false, "store the whole row or JSON object as the value")
	flags.StringVar(&c.read.Encoding, "encoding", "", "code page, such as windows-1252, or binary to keep any bytes")
	flags.StringVar(&c.delimiter, "delimiter", "", "`character` between columns, or tab; guessed if left out")
	flags.Uint64Var(&c.read.Skip, "skip", 0, "pass over this many `lines` at the start")
	flags.StringVar(&c.read.Comment, "comment", "", "pass over the lines that begin with this `text`, such as '#'")
	flags.BoolVar(&c.read.Header, "header", false, "take the first row for a header")
	flags.BoolVar(&c.read.Trim, "trim", false, "remove spaces around keys and values")
	flags.BoolVar(&c.read.NoHeader, "no-header", false, "take every row for a record")
	flags.BoolVar(&c.read.NoQuotes, "no-quotes", false, "take quotation marks in CSV, TSV and env for ordinary characters")
	flags.BoolVar(&c.read.Raw, "raw", false, "keep apostrophes before formulas, CRLF inside cells, backslashes and repeated headers")
	flags.BoolVar(&c.read.Escapes, "escapes", false, `decode \n, \\, \xff and \N, as PostgreSQL, MySQL, jq and redis-cli write them`)
	addChoiceFlag(cmd, &c.read.Null, "null", "what a null value becomes (the word null if left out)",
		records.NullWord, records.NullEmpty, records.NullSkip)
	c.spell.addForKeysAndValues(cmd)
	flags.StringVar(&c.read.Database, "database", "", "`name` of the database to take from a dump of several")
	addChoiceFlag(cmd, &c.read.Backslashes, "backslashes", "how a dump made with -p writes them",
		records.BackslashesDoubled, records.BackslashesSingle)
	addChoiceFlag(cmd, &c.duplicates, "duplicates", "which record of a repeated key counts (last; for cdb, first)",
		keepFirst, keepLast, refuseDuplicates)
	addTTLFlag(cmd, &c.ttl, "records without a time of their own")
	flags.StringVar(&c.zone, "zone", "", "time `zone` of expiry times that name none: UTC, Local, Europe/Paris")
	flags.BoolVar(&c.dryRun, "dry-run", false, "check the input and leave the store alone")
	flags.BoolVar(&c.compress, "compress", false, "turn on the compression of values in the store")
	flags.BoolVar(&c.ordered, "ordered", false, "keep the keys of the store in order")
	addNewStoreHashFlag(cmd, &c.hash)
	addJSONFlag(cmd, &c.asJSON)
	cmd.MarkFlagsMutuallyExclusive("no-header", "header")
	cmd.MarkFlagsMutuallyExclusive("whole", "value")
	cmd.MarkFlagsMutuallyExclusive("raw", "escapes")
	return cmd
}

func (c *importCommand) run(cmd *cobra.Command, args []string) error {
	if err := c.settleOptions(args[1]); err != nil {
		return err
	}
	in, err := openInput(cmd, args[1])
	if err != nil {
		return err
	}
	defer in.close()

	job := &importJob{importCommand: c, cmd: cmd, dir: args[0], in: in}
	if err := job.run(); errors.Is(err, records.ErrOption) {
		return withStatus(exitUsage, err)
	} else if err != nil {
		return err
	}
	if c.asJSON {
		return printJSON(cmd.OutOrStdout(), job.report)
	}
	printNotes(cmd, job.report.Notes)
	tell(cmd, "%s", job.summary())
	return nil
}

func (c *importCommand) settleOptions(file string) error {
	c.read.Name = file
	c.read.KeyAs, c.read.ValueAs = c.spell.given()
	c.read.AllowDuplicates = c.duplicates != ""
	var err error
	if c.read.Zone, err = loadZone(c.zone); err != nil {
		return err
	}
	if err := c.read.Check(); err != nil {
		return withStatus(exitUsage, err)
	}
	switch d := c.delimiter; {
	case d == "tab" || d == `\t`:
		c.read.Delimiter = '\t'
	case len(d) == 1 && d[0] <= '~' && !strings.Contains("\"\r\n", d):
		c.read.Delimiter = d[0]
	case d != "":
		return usageErrorf("--delimiter must be tab, or one ASCII character other than a quotation mark")
	}
	return nil
}

func (j *importJob) summary() string {
	r, verb := j.report, "Imported"
	if r.DryRun {
		verb = "Checked"
	}
	text := fmt.Sprintf("%s %s (%s).", verb, count(r.Records, "record"), r.Format)
	if r.Repeated > 0 {
		text += fmt.Sprintf(" %s: the %s value counts.", count(r.Repeated, "repeated key"), j.duplicates)
	}
	if r.Expired > 0 {
		text += fmt.Sprintf(" %s had already expired.", count(r.Expired, "record"))
	}
	if r.Replaced > 0 {
		text += fmt.Sprintf(" Replaced %s.", count(r.Replaced, "existing key"))
	}
	if r.DryRun {
		return text + " Nothing was written."
	}
	return text + fmt.Sprintf(" The store holds %s.", count(r.Keys, "key"))
}
