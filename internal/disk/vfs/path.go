package vfs

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
)

// Absolute returns a clean, absolute path that leads where the system takes path to lead.
// It differs from filepath.Abs where ".." follows a symbolic link, in path or in the
// working directory: that is the parent of the link's target. Other links stay as they are.
func Absolute(path string) (string, error) {
	if runtime.GOOS == "windows" { // which itself resolves ".." as text
		return filepath.Abs(path)
	}
	if !filepath.IsAbs(path) {
		working, err := os.Getwd()
		if err != nil {
			return "", err
		}
		path = working + "/" + path
	}
	resolved := "/"
	for _, name := range strings.Split(path, "/") {
		if name == ".." {
			if target, err := filepath.EvalSymlinks(resolved); err == nil {
				resolved = target
			} else if !errors.Is(err, fs.ErrNotExist) {
				return "", err
			}
		}
		resolved = filepath.Join(resolved, name)
	}
	return resolved, nil
}
