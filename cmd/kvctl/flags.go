package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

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

// storeVerb finishes a verb whose Use names its arguments, the optional ones in
// brackets. The count of arguments and their completion follow from that line.
func storeVerb(cmd *cobra.Command) *cobra.Command {
	names := strings.Fields(cmd.Use)[1:]
	cmd.Args = func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) > len(names):
			return fmt.Errorf("unexpected argument %q: the form is kvctl %s", args[len(names)], cmd.Use)
		case len(args) < len(names) && names[len(args)][0] != '[':
			return fmt.Errorf("%s is missing: the form is kvctl %s", names[len(args)], cmd.Use)
		case args[0] == "":
			return fmt.Errorf("%s is empty", names[0])
		}
		return nil
	}
	cmd.ValidArgsFunction = func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		switch {
		case len(args) < len(names) && strings.Contains(names[len(args)], "DIR"):
			return nil, cobra.ShellCompDirectiveFilterDirs
		case len(args) < len(names) && strings.Contains(names[len(args)], "FILE"):
			return nil, cobra.ShellCompDirectiveDefault
		}
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	return cmd
}
