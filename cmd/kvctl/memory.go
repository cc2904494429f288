package main

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/scatterkv/scatter/kv"
)

const memoryLimitFlag = "memory-limit"

// sizeFlag is a positive number of bytes, with or without a unit. Zero means not given.
type sizeFlag int64

var sizeUnits = map[string]int64{
	"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9,
	"k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30,
}

func (s *sizeFlag) String() string { return strconv.FormatInt(int64(*s), 10) }
func (s *sizeFlag) Type() string   { return "size" }

func (s *sizeFlag) Set(text string) error {
	suffix := strings.TrimLeft(text, "0123456789")
	n, err := strconv.ParseInt(strings.TrimSuffix(text, suffix), 10, 64)
	unit := sizeUnits[strings.ToLower(strings.TrimSpace(suffix))]
	if err != nil || n == 0 || unit == 0 || n > math.MaxInt64/unit {
		return errors.New("give a whole number of bytes, or one with a unit, as in 64MiB, 500MB or 2GiB")
	}
	*s = sizeFlag(n * unit)
	return nil
}

// addMemoryLimitFlag gives the flag to the verbs, but for those that open no store.
func addMemoryLimitFlag(verbs []*cobra.Command, except ...string) {
	for _, verb := range verbs {
		if !slices.Contains(except, verb.Name()) {
			verb.Flags().Var(new(sizeFlag), memoryLimitFlag, "most memory for the store, as in 64MiB; 256MiB if left out")
		}
	}
}

// memoryLimit returns the flag's value, for kv.Options.
func memoryLimit(cmd *cobra.Command) int64 {
	return int64(*cmd.Flag(memoryLimitFlag).Value.(*sizeFlag))
}

func maintenance(cmd *cobra.Command) kv.Maintenance {
	return kv.Maintenance{MemoryLimit: memoryLimit(cmd)}
}
