//go:build !unix

package stores

var openBare func(Config) (Store, error)
