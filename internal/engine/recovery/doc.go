// Package recovery brings a catalog up to the end of its log: from a checkpoint by replay,
// or from the log alone by a rebuild.
package recovery
