package keysets

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
)

func TestThreeCodesGiveTheSecretsAway(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	random := rand.New(source)
	draw := func() *hashing.Hasher {
		h, err := hashing.New(hashing.Universal, hashing.WithRandom(source))
		require.NoError(t, err)
		return h
	}
	for range 20 {
		h := draw()
		secrets, ok := LearnSecrets(h.Code)
		require.True(t, ok)
		code := random.Uint64N(prime)
		first, second := secrets.Key(code, random), secrets.Key(code, random)
		require.NotEqual(t, first, second)
		require.Equal(t, [2]uint64{code, code}, [2]uint64{h.Code(first), h.Code(second)})
	}
	_, ok := LearnSecrets(func(key []byte) uint64 { return draw().Code(key) })
	require.False(t, ok, "the codes of several members")
}
