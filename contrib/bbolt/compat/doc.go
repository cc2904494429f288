// Package compat holds the tests that compare contrib/bbolt with bbolt itself. They are a module
// of their own, so that contrib/bbolt does not require the module that it replaces.
package compat
