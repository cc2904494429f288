module github.com/scatterkv/scatter/contrib/bbolt

go 1.24.0

require (
	github.com/scatterkv/scatter v0.0.0-20261225025850-098a903f47b2
	github.com/stretchr/testify v1.11.1
)

require (
	github.com/cespare/xxhash/v2 v2.3.0 // indirect
	github.com/davecgh/go-spew v1.1.1 // indirect
	github.com/klauspost/compress v1.19.2 // indirect
	github.com/pmezard/go-difflib v1.0.0 // indirect
	golang.org/x/sys v0.35.0 // indirect
	gopkg.in/yaml.v3 v3.0.1 // indirect
)

replace github.com/scatterkv/scatter => ../..
