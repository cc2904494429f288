package memory

import "slices"

// LargeValue is the size from which a value is not worth a copy on the Go heap, which would
// keep it until some later collection. It is not tuned.
const LargeValue = 2 << 20

// Workspace is room for one value at a time. Room for a large one comes from the budget, so
// past the limit it is a scratch file, and its users guard against memory faults.
type Workspace struct {
	budget *Budget
	small  []byte
	large  *Buffer // or nil
}

// NewWorkspace returns a workspace that holds nothing yet. It must be closed.
func (b *Budget) NewWorkspace() *Workspace { return &Workspace{budget: b} }

// Take returns size bytes of any content, which are valid until the next Take or Close. It
// fails if there is neither disk nor memory for them.
func (w *Workspace) Take(size int) ([]byte, error) {
	if size < LargeValue {
		w.small = slices.Grow(w.small[:0], size)
		return w.small[:size], nil
	}
	if w.large == nil || len(w.large.Bytes) < size {
		w.Close()
		buffer, err := w.budget.newMappedBuffer(size)
		if err != nil {
			return nil, err
		}
		w.large = buffer
	}
	return w.large.Bytes[:size], nil
}

// Close gives back the room. The workspace may be used again.
func (w *Workspace) Close() {
	if w.large != nil {
		w.large.Close()
		w.large = nil
	}
}
