package kv

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
)

// TestCrashTestCatchesEveryMissingSync shows that the crash test can fail, and that the
// store has no sync to spare. For each call of a sync in the source, the disk leaves
// out the syncs that come through it, and some crash state must then break a promise.
func TestCrashTestCatchesEveryMissingSync(t *testing.T) {
	if testing.Short() {
		t.Skip("a sample of crash states need not catch them all")
	}
	sites := findSyncSites(t)
	require.NotEmpty(t, sites)
	for _, site := range sites {
		t.Run(fmt.Sprintf("%s:%d %s", site.file, site.line, site.function), func(t *testing.T) {
			caught := site.leaveOut(t)
			require.Error(t, caught, "nothing misses this sync: remove it, or add the scenario that needs it")
			t.Log(caught)
		})
	}
}

// syncSite is a call of a function named Sync or SyncDir, or the Replace that writes a dictionary.
type syncSite struct {
	file     string // from the root of the module
	line     int
	function string
}

// notSimulated is the code that no store on the simulated disk syncs through.
var notSimulated = []string{
	"internal/disk/vfs/disk", "internal/disk/vfs/simdisk/", "internal/engine/enginetest/",
	"internal/disk/pagefile/", // a store only reads these files
	"kv/boltfolder/",          // works on the real disk
}

func findSyncSites(t *testing.T) (sites []syncSite) {
	for _, top := range []string{"kv", "internal"} {
		require.NoError(t, fs.WalkDir(os.DirFS(".."), top, func(name string, _ fs.DirEntry, err error) error {
			isStore := !slices.ContainsFunc(notSimulated, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
			if isStore && strings.HasSuffix(name, ".go") && !strings.HasSuffix(name, "_test.go") {
				sites = append(sites, syncSitesIn(t, filepath.Join("..", name), name)...)
			}
			return err
		}))
	}
	return sites
}

func syncSitesIn(t *testing.T, path, name string) (sites []syncSite) {
	positions := token.NewFileSet()
	source, err := parser.ParseFile(positions, path, nil, parser.SkipObjectResolution)
	require.NoError(t, err)
	var function string
	ast.Inspect(source, func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.FuncDecl:
			function = n.Name.Name
		case *ast.CallExpr:
			if callee, ok := n.Fun.(*ast.SelectorExpr); ok && (callee.Sel.Name == "Sync" || callee.Sel.Name == "SyncDir" ||
				callee.Sel.Name == "Replace" && strings.HasPrefix(name, "internal/engine/compress/")) {
				sites = append(sites, syncSite{name, positions.Position(n.Lparen).Line, function})
			}
		}
		return true
	})
	return sites
}

func (site syncSite) isCalling() bool {
	return slices.ContainsFunc(simdisk.Callers(), func(call runtime.Frame) bool {
		return call.Line == site.line && strings.HasSuffix(call.File, "/"+site.file)
	})
}

// leaveOut returns the first broken promise. To find it soon, it goes through only the
// first, short scenario in full before it has sampled the others, and crashes none
// before a sync has been left out.
func (site syncSite) leaveOut(t *testing.T) error {
	for round, share := range []float64{0.03, 0.1, 0.3, 1} {
		seed := *crashSeed + uint64(round)
		for i, scenario := range crashScenarios(seed) {
			x := newCrashExplorer(seed)
			x.share, x.omits = 0, func(simdisk.Op) bool {
				if !site.isCalling() {
					return false
				}
				if x.share = share; i == 0 {
					x.share = 1
				}
				return true
			}
			if err := x.explore(scenario); err != nil {
				require.NotZero(t, x.share, "this fails with no sync left out: %v", err)
				return err
			}
		}
	}
	return nil
}
