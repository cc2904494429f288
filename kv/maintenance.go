package kv

import (
	"cmp"
	"fmt"

	"github.com/scatterkv/scatter/internal/engine"
)

const minMemoryLimit = 2 * engine.HeapAllowance

// Maintenance is Check, Repair and Restore with options. The functions of those names are
// the methods of the zero Maintenance.
type Maintenance struct {
	// MemoryLimit is as in Options.
	MemoryLimit int64
}

func (m Maintenance) environment() (engine.Env, error) {
	env := engine.RealEnv()
	if err := checkMemoryLimit(m.MemoryLimit); err != nil {
		return env, fmt.Errorf("bad option %w", err)
	}
	env.MemoryLimit = cmp.Or(m.MemoryLimit, env.MemoryLimit)
	return env, nil
}

func checkMemoryLimit(limit int64) error {
	if limit != 0 && limit < minMemoryLimit {
		return fmt.Errorf("MemoryLimit: too small; the smallest that works is %d bytes (%d MiB)", minMemoryLimit, minMemoryLimit>>20)
	}
	return nil
}
