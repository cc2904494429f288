// Package settings is the options that a store remembers, and their spelling in a manifest
// and in a backup: the name of the hash function, then a word for each option that is on.
//
//	universal
//	xxhash order compress
//
// A release refuses a word that it does not know, since it could not keep up what the
// word stands for.
package settings

import (
	"errors"
	"fmt"
	"strings"

	"github.com/scatterkv/scatter/hashing"
)

// MaxSize bounds the spelling of any settings. It is the room in a backup's header.
const MaxSize = 32

const (
	orderWord    = "order"
	compressWord = "compress"
)

// Settings is what a store remembers.
type Settings struct {
	Hash     hashing.Function
	Ordered  bool
	Compress bool
}

// Encode spells the settings.
func (s Settings) Encode() []byte {
	text := string(s.Hash)
	if s.Ordered {
		text += " " + orderWord
	}
	if s.Compress {
		text += " " + compressWord
	}
	return []byte(text)
}

// Decode undoes Encode. Its error matches errors.ErrUnsupported.
func Decode(text []byte) (Settings, error) {
	words := strings.Split(string(text), " ")
	hash, err := hashing.Parse(words[0])
	if err != nil {
		return Settings{}, fmt.Errorf("the store's hash function %.64q: %w", words[0], errors.ErrUnsupported)
	}
	s := Settings{Hash: hash}
	for _, word := range words[1:] {
		switch word {
		case orderWord:
			s.Ordered = true
		case compressWord:
			s.Compress = true
		default:
			return Settings{}, fmt.Errorf("the store's option %.64q: %w", word, errors.ErrUnsupported)
		}
	}
	return s, nil
}
