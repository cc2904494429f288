package hashing

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"
)

// An Option changes what [New] makes. One that does not apply to the function is
// an error.
type Option func(*settings)

// settings holds the options given to New; nil means not given.
type settings struct {
	encoding     Encoding
	keyRange     *uint64
	prime        *uint64
	coefficients *[2]uint64
	random       io.Reader
}

// WithEncoding sets how a key becomes the integer k. The default, also chosen by
// the empty Encoding, is [WordSum]. [Universal], [XXHash], [Sum] and [Xor] offer
// no choice.
func WithEncoding(e Encoding) Option { return func(s *settings) { s.encoding = e } }

// WithRange tells [Uniform] that k lies in [0, r). The default is 2^64.
func WithRange(r uint64) Option { return func(s *settings) { s.keyRange = &r } }

// WithPrime sets the p of [CarterWegman]. The default is 2^64-59.
func WithPrime(p uint64) Option { return func(s *settings) { s.prime = &p } }

// WithCoefficients picks one member of [CarterWegman] rather than drawing it:
// a in [1, p) and b in [0, p).
func WithCoefficients(a, b uint64) Option {
	return func(s *settings) { s.coefficients = &[2]uint64{a, b} }
}

// WithRandom draws any secrets from r in place of crypto/rand, which makes an
// experiment repeatable. Whoever can predict r can make keys collide.
func WithRandom(r io.Reader) Option { return func(s *settings) { s.random = r } }

// New returns a Hasher for f. If f has secrets, it draws fresh ones.
func New(f Function, options ...Option) (*Hasher, error) {
	s := settings{random: rand.Reader}
	for _, option := range options {
		option(&s)
	}
	h, err := newWithoutParameters(f, s.encoding)
	if err != nil {
		return nil, err
	}
	if s.keyRange != nil && f != Uniform {
		return nil, fmt.Errorf("a range applies to %s, not to %s", Uniform, f)
	}
	if (s.prime != nil || s.coefficients != nil) && f != CarterWegman {
		return nil, fmt.Errorf("a prime and coefficients apply to %s, not to %s", CarterWegman, f)
	}
	parameters, err := s.parameters(f)
	if err != nil {
		return nil, err
	}
	if err := h.setParameters(parameters); err != nil {
		return nil, err
	}
	return h, nil
}

func newWithoutParameters(f Function, e Encoding) (*Hasher, error) {
	m, err := methodOf(f)
	if err != nil {
		return nil, err
	}
	h := &Hasher{method: m, encoding: methods[m].encoding}
	if e == "" || e == h.encoding {
		return h, nil
	}
	if _, err := ParseEncoding(string(e)); err != nil {
		return nil, err
	}
	if h.encoding != WordSum {
		return nil, fmt.Errorf("%s reads the key's bytes and cannot use the %s encoding", f, e)
	}
	h.encoding = e
	return h, nil
}

// parameters returns the numbers that select one member of f, in the order of
// Hasher.parameters.
func (s *settings) parameters(f Function) ([]uint64, error) {
	switch f {
	case Universal:
		secrets, err := draw(s.random, mersenne61, mersenne61-1, mersenne61)
		if err != nil {
			return nil, err
		}
		return []uint64{secrets[0], 1 + secrets[1], secrets[2]}, nil
	case CarterWegman:
		p := uint64(largestPrime)
		if s.prime != nil {
			p = *s.prime
		}
		if s.coefficients != nil {
			return []uint64{p, s.coefficients[0], s.coefficients[1]}, nil
		}
		if p < 2 {
			return nil, notPrime(p)
		}
		secrets, err := draw(s.random, p-1, p)
		if err != nil {
			return nil, err
		}
		return []uint64{p, 1 + secrets[0], secrets[1]}, nil
	case Uniform:
		if s.keyRange == nil {
			return []uint64{0}, nil
		}
		if *s.keyRange == 0 {
			return nil, errors.New("the range must be at least 1")
		}
		return []uint64{*s.keyRange}, nil
	}
	return nil, nil
}

// draw returns a uniformly random number below each bound. It rejects the values
// that are too large, since reducing them would favour the small ones.
func draw(random io.Reader, bounds ...uint64) ([]uint64, error) {
	const maxRejections = 256 // each has a chance below ½, so only a broken source gets here
	var (
		drawn      []uint64
		buf        [8]byte
		rejections int
	)
	for len(drawn) < len(bounds) {
		if _, err := io.ReadFull(random, buf[:]); err != nil {
			return nil, fmt.Errorf("draw hash secrets: %w", err)
		}
		bound := bounds[len(drawn)]
		if v := binary.LittleEndian.Uint64(buf[:]) & (1<<bits.Len64(bound-1) - 1); v < bound {
			drawn = append(drawn, v)
		} else if rejections++; rejections == maxRejections {
			return nil, errors.New("draw hash secrets: the source is not random")
		}
	}
	return drawn, nil
}

// parameters returns the numbers that MarshalBinary stores.
func (h *Hasher) parameters() []uint64 {
	switch h.method {
	case universalMethod:
		r, a, b := h.universal.secrets()
		return []uint64{r, a, b}
	case carterWegmanMethod:
		return []uint64{h.limit, h.a, h.b}
	case uniformMethod:
		return []uint64{h.limit}
	}
	return nil
}

// setParameters checks and installs as many numbers as parameters returns. Its
// errors show no secret.
func (h *Hasher) setParameters(v []uint64) error {
	switch h.method {
	case universalMethod:
		r, a, b := v[0], v[1], v[2]
		if a == 0 || max(r, a, b) >= mersenne61 {
			return fmt.Errorf("a secret of %s is out of range", Universal)
		}
		h.universal = newUniversal(r, a, b)
	case carterWegmanMethod:
		p, a, b := v[0], v[1], v[2]
		if !isPrime(p) {
			return notPrime(p)
		}
		if a == 0 || max(a, b) >= p {
			return fmt.Errorf("%s needs a in [1, %d) and b in [0, %[2]d)", CarterWegman, p)
		}
		h.limit, h.a, h.b = p, a, b
	case uniformMethod:
		h.limit = v[0]
	}
	return nil
}

func notPrime(p uint64) error {
	return fmt.Errorf("%s needs a prime p, and %d is not prime", CarterWegman, p)
}
