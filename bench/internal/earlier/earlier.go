// Package earlier links one program with the working tree's library and with that of an earlier
// commit, so that nothing else differs.
package earlier

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/scatterkv/scatter/bench/internal/stores"
)

const library = "github.com/scatterkv/scatter"

// The two sides.
const Now, Then stores.Name = "now", "earlier"

// Build compiles a main package of this module twice, and returns the program in dir of each side.
func Build(ctx context.Context, main, commit, dir string) (map[stores.Name]string, error) {
	listed, err := tool(ctx, "go", "list", "-m", "-f", "{{.Dir}}", library)
	if err != nil {
		return nil, err
	}
	if dir, err = filepath.Abs(dir); err != nil {
		return nil, err
	}
	trees := map[stores.Name]string{Now: strings.TrimSpace(string(listed)), Then: filepath.Join(dir, "tree")}
	if err := export(ctx, trees[Now], commit, trees[Then]); err != nil {
		return nil, err
	}
	workers := map[stores.Name]string{}
	for side, tree := range trees {
		base := filepath.Join(dir, string(side))
		for _, extension := range []string{".mod", ".sum"} {
			text, err := os.ReadFile(filepath.Join(trees[Now], "bench", "go"+extension))
			if err = errors.Join(err, os.WriteFile(base+extension, text, 0o600)); err != nil {
				return nil, err
			}
		}
		workers[side] = base + ".exe" // Windows needs the suffix, and the others do not mind it
		if _, err := tool(ctx, "go", "mod", "edit", "-replace", library+"="+tree, base+".mod"); err != nil {
			return nil, err
		}
		if _, err := tool(ctx, "go", "build", "-mod=mod", "-modfile", base+".mod", "-o", workers[side], library+"/bench/"+main); err != nil {
			return nil, err
		}
	}
	return workers, nil
}

// export copies the files of a commit into dir.
func export(ctx context.Context, repository, commit, dir string) error {
	archive, err := tool(ctx, "git", "-C", repository, "archive", "--format=zip", "--end-of-options", commit)
	if err != nil {
		return err
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return err
	}
	return os.CopyFS(dir, files)
}

// tool returns what a program prints. An error includes its complaints.
func tool(ctx context.Context, name string, args ...string) ([]byte, error) {
	var complaints bytes.Buffer
	process := exec.CommandContext(ctx, name, args...)
	process.Stderr = &complaints
	output, err := process.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", process, err, bytes.TrimSpace(complaints.Bytes()))
	}
	return output, nil
}
