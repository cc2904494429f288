package kv

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// The test binary doubles as the other process. Under an emulator, the variable
// SCATTER_TEST_EXEC names the program that starts it.
const childVariable = "SCATTER_TEST_CHILD"

var childRoles = map[string]func(args []string) error{"writer": killedWriter, "reader": killedReader}

func TestMain(m *testing.M) {
	if role := childRoles[os.Getenv(childVariable)]; role != nil {
		fmt.Fprintln(os.Stderr, role(os.Args[1:]))
		os.Exit(1) // a child runs until it is killed
	}
	os.Exit(m.Run())
}

type child struct {
	*exec.Cmd
	lines  *bufio.Scanner
	stderr strings.Builder
}

func startChild(t *testing.T, role string, args ...string) *child {
	self, err := os.Executable()
	require.NoError(t, err)
	words := append(append(strings.Fields(os.Getenv("SCATTER_TEST_EXEC")), self), args...)
	c := &child{Cmd: exec.Command(words[0], words[1:]...)}
	c.Env, c.Stderr = append(os.Environ(), childVariable+"="+role), &c.stderr
	stdout, err := c.StdoutPipe()
	require.NoError(t, err)
	_, err = c.StdinPipe() // closes, and so ends the child, if this process dies
	require.NoError(t, err)
	c.lines = bufio.NewScanner(stdout)
	require.NoError(t, c.Start())
	t.Cleanup(func() { _ = c.Process.Kill() })
	return c
}

// kill returns the last line that the child wrote and nobody has read.
func (c *child) kill(t *testing.T) (last string) {
	require.NoError(t, c.Process.Kill())
	for c.lines.Scan() {
		last = c.lines.Text()
	}
	require.Error(t, c.Wait())
	require.Empty(t, c.stderr.String())
	return last
}
