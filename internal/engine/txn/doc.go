// Package txn is optimistic transactions.
//
// A transaction reads from a view, and keeps its own writes in an overlay. Whatever it learns from
// the view becomes a condition of its commit: that a key is absent or present, its value, its size
// or its expiry, and that a span has no other keys. It learns nothing of a key that its own writes
// have replaced, so that is no condition. An unchecked transaction has none at all.
//
// Update tries again after a conflict, and takes a lease so that a hot key cannot starve it. A lease
// only delays writers, for a time that ends by itself, so correctness never rests on one.
//
// A transaction of Update also reads the writes that others have staged for the next commit, if any,
// and so joins that commit and its sync. Update then waits for that commit, whatever its function
// has done, and runs the function again if the commit has failed.
//
// A Tx may be used from many goroutines. Its lock comes before all of the store's, and is not held
// while the application is called back.
package txn
