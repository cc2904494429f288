package hashing

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEncodeKnownAnswers(t *testing.T) {
	for _, c := range []struct {
		encoding Encoding
		key      string
		want     uint64
	}{
		{ByteSum, "listen", 655},
		{ByteSum, "silent", 655},
		{ByteXor, "\x0f\xf1\x01", 0xff},
		{Radix128, "pt", 14452},
		{Radix128, "rab", 1880290},
		{Radix128, "**", 5418},
		{Radix128, "@!", 8225},
		{Radix128, "\x7f\x7f\x7f\x7f\x7f\x7f\x7f\x7f\x7f", 1<<63 - 1},
		{WordSum, "", 0},
		{WordSum, "\x01\x02\x03", 0x010203},
		{WordSum, "\x01\x02\x03\x04\x05\x06\x07\x08", 0x0102030405060708},
		{WordSum, "\x01\x02\x03\x04\x05\x06\x07\x08\x01\x08", 0x0102030405060810},
		{WordSum, "\xff\xff\xff\xff\xff\xff\xff\xff\x03", 2},
		{WordXor, "\x01\x02\x03", 0x010203},
		{WordXor, "\x01\x02\x03\x04\x05\x06\x07\x08\x01\x08", 0x0102030405060600},
		{Decimal, "007", 7},
		{Decimal, "18446744073709551615", math.MaxUint64},
	} {
		k, err := c.encoding.Encode([]byte(c.key))
		require.NoError(t, err, "%s %q", c.encoding, c.key)
		require.Equal(t, c.want, k, "%s %q", c.encoding, c.key)
	}
}

func TestEncodeRefuses(t *testing.T) {
	for _, c := range []struct {
		encoding  Encoding
		key, want string
	}{
		{Decimal, "", "not a number"},
		{Decimal, "-1", "not a number"},
		{Decimal, "1.5", "not a number"},
		{Decimal, "12:", "not a number"},
		{Decimal, "99999999999999999999999x", "not a number"},
		{Decimal, "18446744073709551616", "64 bits"},
		{Radix128, "é", "not ASCII"},
		{Radix128, "abcdefghij", "64 bits"},
		{"octal", "1", "valid: byte-sum, byte-xor, radix128, word-sum, word-xor, decimal"},
		{"", "1", "unknown encoding"},
	} {
		_, err := c.encoding.Encode([]byte(c.key))
		require.ErrorContains(t, err, c.want, "%s %q", c.encoding, c.key)
	}
}
