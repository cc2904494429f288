package codec

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/scatterkv/scatter/internal/disk/wal"
)

func order(i int) []byte {
	return fmt.Appendf(nil, `{"order":%d,"state":"%s","carrier":"Northern Parcel Service","weight_in_grams":%d}`,
		i*7919, []string{"awaiting payment", "on its way", "delivered"}[i%3], i*31%977)
}

func sampleOf(n int, value func(int) []byte) *Sample {
	var s Sample
	for i := range n {
		s.Add(fmt.Append(nil, i), value(i))
	}
	return &s
}

func noise(seed, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)}).Read(data)
	return data
}

// patchwork draws values with copies of every length and distance, from text and themselves.
func patchwork(t *rapid.T, text []byte) (value []byte) {
	for range rapid.IntRange(0, 12).Draw(t, "pieces") {
		size := rapid.SampledFrom([]int{1, 4, 11, 59, 64, 68, 72, 256, 324, 2040, 20_000}).Draw(t, "size") + rapid.IntRange(0, 8).Draw(t, "more")
		source := [][]byte{text, value, noise(len(value), size), make([]byte, size)}[rapid.IntRange(0, 3).Draw(t, "source")]
		from := rapid.IntRange(0, len(source)).Draw(t, "from")
		value = append(value, source[from:min(from+size, len(source))]...)
	}
	return value
}

func TestWhatIsPackedUnpacks(t *testing.T) {
	for _, d := range []*Dictionary{nil, NewDictionary(1, noise(1, 16)), NewDictionary(Slots-1, noise(2, MaxText))} {
		set := NewSet(d)
		searcher, shrunk := NewSearcher(d), 0
		rapid.Check(t, func(t *rapid.T) {
			value := patchwork(t, d.Text())
			for _, pack := range []func(dst, value []byte) ([]byte, bool){d.Compress, searcher.Compress} {
				packed, ok := pack([]byte("ab"), value)
				if !ok {
					require.Equal(t, "ab", string(packed))
					continue
				}
				shrunk++
				plain, err := set.Decompress([]byte("cd"), packed[2:])
				require.NoError(t, err)
				require.True(t, bytes.Equal(append([]byte("cd"), value...), plain))
			}
		})
		require.NotZero(t, shrunk)
	}
}

func TestADictionaryHelpsAndASearchHelpsMore(t *testing.T) {
	d := sampleOf(300, order).Train(1)
	value := order(5000)
	_, ok := (*Dictionary)(nil).Compress(nil, value)
	require.False(t, ok)
	quick, ok := d.Compress(nil, value)
	require.True(t, ok)
	tight, _ := NewSearcher(d).Compress(nil, value)
	require.Less(t, len(quick), len(value)/2)
	require.Less(t, len(tight), len(quick))

	set, room := NewSet(d), make([]byte, 0, len(value))
	require.Zero(t, testing.AllocsPerRun(10, func() { _, _ = set.Decompress(room, tight) }))
}

func TestImproveWantsAClearGain(t *testing.T) {
	orders := sampleOf(300, order)
	d := orders.Improve(1, nil)
	require.NotNil(t, d)
	require.Nil(t, orders.Improve(2, d))
	require.Nil(t, sampleOf(300, func(i int) []byte { return noise(i, 100) }).Improve(2, nil))
	require.Nil(t, new(Sample).Improve(2, nil))
}

func TestADictionaryHoldsOnlyWhatKeysShare(t *testing.T) {
	const secret = "correct-horse-battery-staple"
	s := sampleOf(300, order)
	for range 50 { // one key, again and again, with the secret many times over
		s.Add([]byte("vault"), bytes.Repeat([]byte(secret), 20))
	}
	s.Add([]byte("copy"), []byte(secret))
	require.NotContains(t, string(s.Train(1).Text()), secret[:gramSize])

	// Every gram of it is common, and it is still no phrase.
	c := sampleOf(300, func(i int) []byte {
		from := i % (len(secret) - gramSize + 1)
		return slices.Concat(noise(i, 8), []byte(secret[from:from+gramSize]), noise(i+300, 8))
	})
	c.Add([]byte("vault"), []byte(secret))
	require.NotContains(t, string(c.Train(1).Text()), secret)

	s.Add([]byte("third"), []byte(secret))
	require.Contains(t, string(s.Train(1).Text()), secret)
}

func TestUnpackRefuses(t *testing.T) {
	d := sampleOf(300, order).Train(1)
	packed, _ := d.Compress(nil, order(1))
	for _, set := range []*Set{NewSet(), NewSet(NewDictionary(1, noise(1, len(d.Text()))))} {
		_, err := set.Decompress(nil, packed)
		require.Equal(t, MissingError(d.ID()), err)
	}
	set := NewSet(d)
	for n := range packed {
		_, err := set.Decompress(nil, packed[:n])
		require.Equal(t, ErrMalformed, err)
	}
	huge := binary.AppendUvarint(appendID(nil, 0), wal.MaxValueSize+1)
	require.Zero(t, testing.AllocsPerRun(1, func() { _, _ = set.Decompress(nil, huge) }))
}

func FuzzUnpack(f *testing.F) {
	d := sampleOf(300, order).Train(1)
	set, searcher := NewSet(d), NewSearcher(d)
	for _, packer := range []*Dictionary{d, nil} {
		packed, _ := packer.Compress(nil, bytes.Repeat(order(1), 3))
		f.Add(packed)
	}
	f.Add(order(2))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, size, ok := Describe(data); !ok || size < 1<<20 {
			plain, err := set.Decompress(nil, data)
			require.True(t, err != nil && plain == nil || ok && len(plain) == size)
		}
		for _, pack := range []func(dst, value []byte) ([]byte, bool){d.Compress, searcher.Compress} {
			if packed, ok := pack(nil, data); ok {
				plain, err := set.Decompress(nil, packed)
				require.NoError(t, err)
				require.Equal(t, data, plain)
			}
		}
	})
}
