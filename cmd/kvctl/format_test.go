package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestScriptsOnAStoreOfFormat1(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/format1",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			return os.CopyFS(filepath.Join(env.WorkDir, "s"), os.DirFS("../../kv/testdata/stores/v1/clean"))
		},
	})
}
