// Package release holds the tests that keep a release's promises: the exported API only
// grows, kv links next to nothing, and the code in the manual is code that builds.
package release
