package readindex

import "sync"

// Watermark is a log index that only rises, and can be waited for.
type Watermark struct {
	mu    sync.Mutex
	index uint64
	risen chan struct{} // nil while nobody waits
}

// Load returns the index.
func (w *Watermark) Load() uint64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.index
}

// Raise ignores a lower index.
func (w *Watermark) Raise(index uint64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.index = max(w.index, index)
	if w.risen != nil {
		close(w.risen)
		w.risen = nil
	}
}

// await reports false if cancel is closed first.
func (w *Watermark) await(index uint64, cancel <-chan struct{}) bool {
	for risen := w.below(index); risen != nil; risen = w.below(index) {
		select {
		case <-risen:
		case <-cancel:
			return false
		}
	}
	return true
}

// below returns a channel that the next rise closes, or nil if index has been reached.
func (w *Watermark) below(index uint64) <-chan struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.index >= index {
		return nil
	}
	if w.risen == nil {
		w.risen = make(chan struct{})
	}
	return w.risen
}
