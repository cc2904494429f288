package codec

import (
	"bytes"
	"io"
	"runtime"
	"runtime/trace"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The tracer follows frame pointers, and before klauspost/compress 1.18.6 the assembly of the
// S2 decoder overwrote one. With such a version this test usually ends in SIGSEGV.
func TestUnpackCanBeTraced(t *testing.T) {
	if !trace.IsEnabled() {
		require.NoError(t, trace.Start(io.Discard))
		defer trace.Stop()
	}
	// A long literal after a copy left the copy's offset in place of the frame pointer.
	value := append(bytes.Repeat([]byte("01234567"), 8), noise(1, 20)...)
	packed, ok := (*Dictionary)(nil).Compress(nil, value)
	require.True(t, ok)

	var readers sync.WaitGroup
	var done atomic.Bool
	for range 4 {
		readers.Add(1)
		go func() {
			defer readers.Done()
			var set Set
			for room := make([]byte, 0, len(value)); !done.Load(); {
				if plain, err := set.Decompress(room, packed); err != nil || !bytes.Equal(value, plain) {
					assert.Fail(t, "the value came back wrong", "error: %v", err)
					return
				}
			}
		}()
	}
	// Each reading stops the world, which preempts the readers wherever they are.
	var stats runtime.MemStats
	for start := time.Now(); time.Since(start) < time.Second; {
		runtime.ReadMemStats(&stats)
	}
	done.Store(true)
	readers.Wait()
}
