// Worker serves the loads of transactions -against, which builds it with the library of each commit.
package main

import "github.com/scatterkv/scatter/bench/internal/subcommand/transactions/load"

func main() { load.ServeIfChild() }
