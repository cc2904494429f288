package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheWriteOutlivesItsLeader(t *testing.T) {
	var out strings.Builder
	require.NoError(t, run(&out))
	require.Contains(t, out.String(), "got colour = teal")
}
