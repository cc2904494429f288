// Package hashing maps keys to buckets: by a provably universal family, by
// xxhash, or by one of the classical functions of the textbooks.
//
// Placing a key takes two steps, so that a table can grow without reading its
// keys again:
//
//	code := h.Code(key)         // a 64-bit integer; the table size plays no part
//	bucket := h.Bucket(code, m) // in [0, m)
//
// [Hasher.Place] does both and also checks that the key and the table size are
// ones that the function is defined for.
//
// # The universal family
//
// [Universal] draws three secrets. Whatever two distinct keys of at most L
// bytes are chosen without knowledge of them, the keys share one of m buckets
// with probability at most 1/m + (⌈L/7⌉+1)/(2^61-1). It is no message
// authentication code: a few keys with their codes give the secrets away.
//
// # The textbook functions
//
// These work on an integer k, which an [Encoding] makes from the key. They are
// the plain methods, with nothing added to hide their weaknesses, and keys that
// collide are easy to make for each of them.
//
// [Midsquare], [Folding] and [BoundaryFolding] cut numbers into digits. When m
// is a power of ten the digits are decimal. Otherwise they are bits, as many to
// an address as m-1 has, and the result is taken mod m. [XorFolding] always
// cuts bits.
//
// Codes, buckets and the form that [Hasher.MarshalBinary] writes are the same on
// every platform, and are part of Scatter's file format.
package hashing
