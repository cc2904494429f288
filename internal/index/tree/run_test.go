package tree

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestCommonPrefixEndsAtAnyByte(t *testing.T) {
	key := bytes.Repeat([]byte("abc"), 40)
	for n := range key {
		other := bytes.Clone(key)
		other[n]++
		require.Equal(t, key[:n], commonPrefix(key, other))
		require.Equal(t, key[:n], commonPrefix(key, key[:n]))
		require.Equal(t, key[:n], commonPrefix(key[:n], key))
	}
}
