package kv

import (
	"cmp"
	"fmt"
	"os"
	"runtime"

	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

const (
	defaultMemoryLimit = 256 << 20
	// heapAllowance is the part of the limit that is set aside for what does not grow with
	// the store: the buffers of a commit, a checkpoint and a round of cleaning.
	heapAllowance  = 8 << 20
	minMemoryLimit = 2 * heapAllowance
)

// Maintenance is Check, Repair and Restore with options. The functions of those names are
// the methods of the zero Maintenance.
type Maintenance struct {
	// MemoryLimit is as in Options.
	MemoryLimit int64
}

func (m Maintenance) environment() (environment, error) {
	env := realEnvironment()
	if err := checkMemoryLimit(m.MemoryLimit); err != nil {
		return env, fmt.Errorf("bad option %w", err)
	}
	env.memoryLimit = cmp.Or(m.MemoryLimit, env.memoryLimit)
	return env, nil
}

func checkMemoryLimit(limit int64) error {
	if limit != 0 && limit < minMemoryLimit {
		return fmt.Errorf("MemoryLimit: too small; the smallest that works is %d bytes (%d MiB)", minMemoryLimit, minMemoryLimit>>20)
	}
	return nil
}

// newBudget returns the memory of a handle. A writer spills into the store's folder; a
// reader may not be able to, and has promised not to.
func newBudget(dir vfs.Dir, options Options, env environment) *memory.Budget {
	if options.InMemory {
		return memory.Unlimited()
	}
	limit := cmp.Or(options.MemoryLimit, env.memoryLimit)
	config := memory.Config{Limit: limit - min(heapAllowance, limit/2), Folders: []vfs.Dir{dir}, Random: env.random}
	if options.ReadOnly {
		config.Folders = nil
		for _, path := range env.tempFolders {
			config.Folders = append(config.Folders, vfs.Dir{FS: env.fs, Path: path})
		}
	}
	return memory.NewBudget(config)
}

// tempFolders prefers /var/tmp, since /tmp is often itself held in memory.
func tempFolders() []string {
	if runtime.GOOS == "windows" || os.Getenv("TMPDIR") != "" {
		return []string{os.TempDir()}
	}
	return []string{"/var/tmp", os.TempDir()}
}
