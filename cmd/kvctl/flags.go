package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/xhit/go-str2duration/v2"

	"github.com/scatterkv/scatter/hashing"
)

// choice is a flag that takes one of a list of names.
type choice[T ~string] struct {
	chosen *T
	names  []string
}

func (c choice[T]) String() string { return string(*c.chosen) }
func (c choice[T]) Type() string   { return "name" }

func (c choice[T]) Set(name string) error {
	if !slices.Contains(c.names, strings.ToLower(name)) {
		return fmt.Errorf("choose from %s", strings.Join(c.names, ", "))
	}
	*c.chosen = T(strings.ToLower(name))
	return nil
}

// addChoiceFlag adds a flag whose help, errors and completion list its options.
func addChoiceFlag[T ~string](cmd *cobra.Command, chosen *T, flag, usage string, options ...T) {
	c := choice[T]{chosen: chosen}
	for _, option := range options {
		c.names = append(c.names, string(option))
	}
	cmd.Flags().Var(c, flag, usage+": "+strings.Join(c.names, ", "))
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(c.names, cobra.ShellCompDirectiveNoFileComp)))
}

func addNewStoreHashFlag(cmd *cobra.Command, function *hashing.Function) {
	addChoiceFlag(cmd, function, "hash", "hash function of a new store, universal if left out", hashing.Functions()...)
}

// ttlFlag is a positive duration, which may count days and weeks. Zero means not given.
type ttlFlag time.Duration

func (t *ttlFlag) String() string { return time.Duration(*t).String() }
func (t *ttlFlag) Type() string   { return "duration" }

func (t *ttlFlag) Set(text string) error {
	ttl, err := str2duration.ParseDuration(text)
	switch {
	case err != nil:
		return errors.New("give a number and a unit, as in 90s, 15m, 24h, 7d or 2w, up to 292 years in all")
	case ttl <= 0:
		return errors.New("a time to live must be more than zero")
	}
	*t = ttlFlag(ttl)
	return nil
}

// expiry returns the time at which a key that is written now expires, or the zero time.
func (t ttlFlag) expiry() time.Time {
	if t == 0 {
		return time.Time{}
	}
	return time.Now().Add(time.Duration(t))
}

func addTTLFlag(cmd *cobra.Command, ttl *ttlFlag, what string) {
	cmd.Flags().Var(ttl, "ttl", "let "+what+" expire after this long, as in 90s, 24h or 7d")
	cmd.Flags().Lookup("ttl").DefValue = "" // or the help shows 0s
}

// loadZone reads the argument of --zone, and returns nil for none.
func loadZone(name string) (*time.Location, error) {
	if name == "" {
		return nil, nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil, withStatus(exitUsage, err)
	}
	return zone, nil
}

// storeVerb finishes a verb whose Use names its arguments: the optional ones in brackets,
// one that repeats with dots. The count of arguments and their completion follow from that line.
func storeVerb(cmd *cobra.Command) *cobra.Command {
	names := strings.Fields(cmd.Use)[1:]
	repeats := strings.HasSuffix(cmd.Use, "...")
	cmd.Args = func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) > len(names) && !repeats:
			return fmt.Errorf("unexpected argument %q: the form is kvctl %s", args[len(names)], cmd.Use)
		case len(args) < len(names) && names[len(args)][0] != '[':
			return fmt.Errorf("%s is missing: the form is kvctl %s", strings.TrimSuffix(names[len(args)], "..."), cmd.Use)
		case args[0] == "":
			return fmt.Errorf("%s is empty", names[0])
		}
		return nil
	}
	cmd.ValidArgsFunction = func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		switch {
		case len(args) < len(names) && strings.Contains(names[len(args)], "FILE"):
			return nil, cobra.ShellCompDirectiveDefault
		case len(args) < len(names) && strings.Contains(names[len(args)], "DIR"):
			return nil, cobra.ShellCompDirectiveFilterDirs
		}
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	return cmd
}

// parseSwitch reads the argument of a verb that turns something on or off.
func parseSwitch(word string) (on bool, err error) {
	if word != "on" && word != "off" {
		return false, usageErrorf("%q is neither on nor off", word)
	}
	return word == "on", nil
}
