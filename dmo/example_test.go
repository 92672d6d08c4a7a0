package dmo_test

import (
	"fmt"
	"log"

	"github.com/beamd/beamd/dmo"
)

// Which of three weights add up closest to 0.7? Minimising (w'psi - 0.7)^2 is
// maximising f with S = w w' and v = 0.7 w.
func Example() {
	weights := []float64{0.5, 0.3, 0.2}
	var problem dmo.Problem
	for _, a := range weights {
		problem.V = append(problem.V, 0.7*a)
		for _, b := range weights {
			problem.S = append(problem.S, a*b)
		}
	}
	var solver dmo.Solver
	result, err := solver.Solve(problem, 0)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("psi = %03b, f = %.2f, %v\n", result.Psi, result.Value, result.Stop)
	// Output: psi = 101, f = 0.49, optimal
}
