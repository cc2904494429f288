package settings

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
)

func TestEverySettingFitsAndComesBack(t *testing.T) {
	for _, hash := range hashing.Functions() {
		require.Equal(t, string(hash), string(Settings{Hash: hash}.Encode()), "as the first release spells it")
		for options := range 4 {
			s := Settings{Hash: hash, Ordered: options&1 != 0, Compress: options&2 != 0}
			require.LessOrEqual(t, len(s.Encode()), MaxSize)
			decoded, err := Decode(s.Encode())
			require.NoError(t, err)
			require.Equal(t, s, decoded)
		}
	}
}

func TestWhatIsUnknownIsRefusedByName(t *testing.T) {
	for text, name := range map[string]string{"": `function ""`, "md5 order": `function "md5"`, "xxhash order encrypt": `option "encrypt"`} {
		_, err := Decode([]byte(text))
		require.ErrorIs(t, err, errors.ErrUnsupported)
		require.ErrorContains(t, err, name)
	}
}
