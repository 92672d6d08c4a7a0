package dmo

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"
)

// BenchmarkDense times Solve against Enumerate on least-squares problems with no
// zero in S. These are far harder than the ones a fit poses, which the km
// package's benchmarks use.
func BenchmarkDense(b *testing.B) {
	for _, rows := range []int{4, 16} {
		for _, d := range []int{8, 16, 20} {
			b.Run(fmt.Sprintf("rows=%d/D=%d", rows, d), func(b *testing.B) {
				random := rand.New(rand.NewPCG(1, 1))
				problems := make([]Problem, 100)
				for i := range problems {
					problems[i] = leastSquares(random, d, rows, 1)
				}
				var solver Solver
				var solving, enumerating time.Duration
				var nodes int64
				for b.Loop() {
					for _, p := range problems {
						start := time.Now()
						got, err := solver.Solve(p, 0)
						solved := time.Now()
						want, _ := Enumerate(p)
						solving, enumerating = solving+solved.Sub(start), enumerating+time.Since(solved)
						if err != nil || got.Value < want.Value-rounding {
							b.Fatal(got, want, err)
						}
						nodes += got.Nodes
					}
				}
				b.ReportMetric(float64(enumerating)/float64(solving), "dmo-speedup")
				b.ReportMetric(float64(nodes)/float64(b.N*len(problems)), "dmo-nodes")
			})
		}
	}
}
