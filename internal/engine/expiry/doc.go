// Package expiry removes the keys whose time has passed.
package expiry
