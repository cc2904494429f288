package trial

import (
	"crypto/rand"
	"runtime"

	"github.com/cespare/xxhash/v2"

	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/hashing"
)

// timeHashes hashes independent keys that lie in the first-level cache.
func (t *trial) timeHashes() error {
	const keysPerStep = 2048
	universal, err := hashing.New(hashing.Universal)
	if err != nil {
		return err
	}
	for _, size := range HashSizes {
		if !t.wants(Hash(size)) {
			continue
		}
		text := make([]byte, keysPerStep+size)
		rand.Read(text)
		speed, err := repeat(t.Phase/5, func() (int, error) {
			var sum uint64
			if t.Store == stores.XXHash {
				for i := range keysPerStep {
					sum += xxhash.Sum64(text[i : i+size])
				}
			} else {
				for i := range keysPerStep {
					sum += universal.Code(text[i : i+size])
				}
			}
			runtime.KeepAlive(sum)
			return keysPerStep, nil
		})
		if err != nil {
			return err
		}
		t.record(Hash(size), 1e6/speed)
	}
	return nil
}
