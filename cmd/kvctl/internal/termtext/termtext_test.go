package termtext

import (
	"bytes"
	"encoding/json"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestEscape(t *testing.T) {
	for in, want := range map[string]string{
		"naïve 日本語 \ufffd":    "naïve 日本語 \ufffd",
		"\x1b[2J\a\x7f":       `\x1b[2J\x07\x7f`,
		"a\tb\r\n\\":          `a\tb\r\n\\`,
		"\xff\x9b\u009b":      `\xff\x9b\u009b`,
		"\u202egpj\U000e0041": `\u202egpj\U000e0041`,
	} {
		require.Equal(t, want, Escape([]byte(in)))
	}
}

func TestEscapeLosesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		in := append(rapid.SliceOf(rapid.Byte()).Draw(t, "bytes"), rapid.String().Draw(t, "text")...)
		out, err := strconv.Unquote(`"` + strings.ReplaceAll(Escape(in), `"`, `\"`) + `"`)
		require.NoError(t, err)
		require.Equal(t, string(in), out)
	})
}

func TestAbbreviateCutsBetweenCharacters(t *testing.T) {
	require.Equal(t, "日...", Abbreviate([]byte("日本語"), 5))
	require.Equal(t, "日本語", Abbreviate([]byte("日本語"), 9))
}

func TestJSONKeepsItsMeaning(t *testing.T) {
	const text = "é\x7f\u009b\u202e\U000e0041"
	encoded, err := json.Marshal(text)
	require.NoError(t, err)
	require.Equal(t, `"é\u007f\u009b\u202e\udb40\udc41"`, string(JSON(encoded)))
}

func TestWriterJoinsSplitCharacters(t *testing.T) {
	var out strings.Builder
	w := NewWriter(&out)
	for _, b := range []byte("日\t\\\x1b\u009b\n\xe6\x97") {
		_, err := w.Write([]byte{b})
		require.NoError(t, err)
	}
	require.NoError(t, w.Flush())
	require.Equal(t, "日\t\\\\x1b\\u009b\n\\xe6\\x97", out.String())
}

func TestTextInPiecesIsTextInOne(t *testing.T) {
	var all []byte
	for r := range rune(0x20000) {
		all = utf8.AppendRune(all, r)
	}
	var whole bytes.Buffer
	encoder := json.NewEncoder(&whole)
	encoder.SetEscapeHTML(false)
	require.NoError(t, encoder.Encode(string(all)))

	pieced := []byte(`"`)
	for piece := range Pieces(all, 7) {
		require.True(t, len(piece) <= 7 && utf8.Valid(piece))
		pieced = AppendJSONText(pieced, piece)
	}
	require.True(t, bytes.Equal(JSON(whole.Bytes()), append(pieced, "\"\n"...)))
}
