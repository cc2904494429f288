//go:build !(cgo && cpeers)

package stores

var (
	openLMDB, openTkrzw       func(Config) (Store, error)
	lmdbVersion, tkrzwVersion func() string
)
