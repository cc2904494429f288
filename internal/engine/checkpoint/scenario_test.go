package checkpoint_test

import (
	"testing"

	"github.com/scatterkv/scatter/internal/engine/enginetest"
)

func TestScenarios(t *testing.T) { enginetest.Run(t) }
