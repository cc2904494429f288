package records

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func joined(t *rapid.T, pieces ...string) string {
	return strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), 0, 8).Draw(t, "pieces"), "")
}

func TestJSONInPlaceAgreesWithTheLibrary(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		quoted := `"` + joined(t, "a", "é", " ", "u0041", `\"`, `\\`, `\/`, `\b`, `\f`, `\n`, `\r`, `\t`, `\u0000`, `\u20AC`, `\ud83d\uDE00`) + `"`
		var want string
		require.NoError(t, json.Unmarshal([]byte(quoted), &want))
		got, err := unquoteJSON([]byte(quoted))
		require.NoError(t, err)
		require.Equal(t, want, string(got))

		spread := []byte("{ " + quoted + " :\r\n\t[ 1, " + quoted + " ]\n}")
		var compact bytes.Buffer
		require.NoError(t, json.Compact(&compact, spread))
		require.Equal(t, compact.String(), string(compactJSON(spread)))
	})
}

func TestBase64InPlaceAgreesWithTheLibrary(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := joined(t, strings.Repeat("YWJj", 63), strings.Repeat("/+0x", 63)+"YQ==", "ZGVm", "YWI=", "\r\n", "Y", "!")
		want, wantErr := base64.StdEncoding.DecodeString(text)
		got, err := decodeBase64([]byte(text))
		if require.Equal(t, wantErr == nil, err == nil); err == nil {
			require.Equal(t, string(want), string(got))
		}
	})
}
