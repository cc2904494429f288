// Worker serves the trials of pairs -against, which builds it with the library of each commit.
// It must therefore use only what every release exports.
package main

import "github.com/scatterkv/scatter/bench/internal/trial"

func main() { trial.ServeIfChild() }
