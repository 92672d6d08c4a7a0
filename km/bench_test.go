package km

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/beamd/beamd/dmo"
	"github.com/beamd/beamd/kstest"
)

// sweep returns what the paper trains on, for one pair in every stride, scattered
// over all rows and columns: the share of 8 visits of 5 samples in which the KS
// test detects a single path, at 0 dB before beamforming.
func sweep(seed uint64, beams, stride int) []Observation {
	const visits, samples, alpha = 8, 5, 0.05
	random := rand.New(rand.NewPCG(seed, 2))
	detector, err := kstest.New(1, samples, alpha, kstest.Paper)
	if err != nil {
		panic(err)
	}
	n := float64(beams)
	pattern := func(u float64, beam int) float64 {
		x := math.Pi / 2 * (u + 1 - float64(2*beam+1)/n)
		return math.Sin(n*x) / math.Sin(x) / math.Sqrt(n)
	}
	uTX, uRX := 2*random.Float64()-1, 2*random.Float64()-1
	rows, cols := random.Perm(beams), random.Perm(beams)
	var observations []Observation
	readings := make([]float64, samples)
	for i, tx := range rows {
		for k := range beams / stride {
			o := Observation{TX: tx, RX: cols[(i+k)%beams]}
			amplitude := pattern(uTX, o.TX) * pattern(uRX, o.RX)
			for range visits {
				for l := range readings {
					re, im := amplitude+random.NormFloat64()/math.Sqrt2, random.NormFloat64()/math.Sqrt2
					readings[l] = re*re + im*im
				}
				if detector.Detect(readings) {
					o.P += 1.0 / visits
				}
			}
			observations = append(observations, o)
		}
	}
	return observations
}

// BenchmarkFit times whole cold fits with DMO and with relaxation, turn about on
// the same sweeps: 16 x 16 beams, D = 8, a quarter of the pairs. Tied binary steps
// send the solvers to different local minima, so the ratio of their errors comes
// with its standard error.
func BenchmarkFit(b *testing.B) {
	const channels, turn = 2000, 100
	const tuned, paper, relaxed = 0, 1, 2
	var sweeps [channels][]Observation
	for i := range sweeps {
		sweeps[i] = sweep(uint64(i), 16, 4)
	}
	m := newModel(b, 16, 16, 8, 0)
	fitters := []*Fitter{tuned: {Solver: DMO}, paper: {Solver: PaperDMO}, relaxed: {Solver: Relaxation}}
	var spent [3]time.Duration
	var squared [3][channels]float64
	for b.Loop() {
		for from := 0; from < channels; from += turn {
			for k, f := range fitters {
				start := time.Now()
				for i := from; i < from+turn; i++ {
					m.Randomise(uint64(i))
					result, err := f.Fit(m, sweeps[i])
					if err != nil {
						b.Fatal(err)
					}
					squared[k][i] = result.Error
				}
				spent[k] += time.Since(start)
			}
		}
	}
	b.ReportMetric(spent[tuned].Seconds()*1e6/float64(b.N*channels), "dmo-µs/fit")
	b.ReportMetric(float64(spent[relaxed])/float64(spent[tuned]), "dmo-speedup")
	b.ReportMetric(float64(spent[relaxed])/float64(spent[paper]), "paper-speedup")
	base := floats.Sum(squared[relaxed][:])
	b.ReportMetric(floats.Sum(squared[tuned][:])/base, "error-ratio")
	b.ReportMetric(floats.Distance(squared[tuned][:], squared[relaxed][:], 2)/base, "error-ratio-se")
}

// BenchmarkWarmFit shows the allocations of a fitter that has been used before.
func BenchmarkWarmFit(b *testing.B) {
	for _, beams := range []int{16, 64, 1024} {
		b.Run(fmt.Sprint("beams=", beams), func(b *testing.B) {
			f, m, observations := new(Fitter), newModel(b, beams, beams, 8, 0), sweep(1, beams, 4)
			fit(b, f, m, observations)
			b.ReportAllocs()
			for b.Loop() {
				m.Randomise(1)
				fit(b, f, m, observations)
			}
		})
	}
}

// binarySteps returns a random choice of the binary problems that cold fits pose.
func binarySteps(b *testing.B, beams, dim, count int) []dmo.Problem {
	var problems []dmo.Problem
	for seed := range uint64(16) {
		f, m, observations := &Fitter{Iterations: 1}, newModel(b, beams, beams, dim, seed), sweep(seed, beams, 4)
		for iteration, done := 0, false; !done && iteration < DefaultIterations; iteration++ {
			done = fit(b, f, m, observations).Converged
			for r := range beams {
				p := f.binary.build(m, f.supports, f.rx.of(r))
				problems = append(problems, dmo.Problem{S: slices.Clone(p.S), V: slices.Clone(p.V)})
			}
		}
	}
	rand.New(rand.NewPCG(0, 0)).Shuffle(len(problems), func(i, j int) { problems[i], problems[j] = problems[j], problems[i] })
	return problems[:count]
}

// BenchmarkBinaryStep times both bounds against Gray-code enumeration. DMO gets no
// warm start here, though it does in a fit.
func BenchmarkBinaryStep(b *testing.B) {
	for _, beams := range []int{16, 64} {
		for _, dim := range []int{4, 8, 16, 20} {
			b.Run(fmt.Sprintf("beams=%d/D=%d", beams, dim), func(b *testing.B) {
				problems := binarySteps(b, beams, dim, 200)
				tuned, paper := new(dmo.Solver), &dmo.Solver{Bound: dmo.PaperBound}
				var spent [3]time.Duration
				var nodes [3]int64
				for b.Loop() {
					for k, solve := range []func(dmo.Problem) (dmo.Result, error){
						func(p dmo.Problem) (dmo.Result, error) { return tuned.Solve(p, 0) },
						func(p dmo.Problem) (dmo.Result, error) { return paper.Solve(p, 0) },
						dmo.Enumerate,
					} {
						start := time.Now()
						for _, p := range problems {
							result, err := solve(p)
							if err != nil || result.Stop != dmo.Optimal {
								b.Fatal(result, err)
							}
							nodes[k] += result.Nodes
						}
						spent[k] += time.Since(start)
					}
				}
				solves := float64(b.N * len(problems))
				b.ReportMetric(spent[2].Seconds()*1e6/solves, "enumeration-µs")
				for k, name := range []string{"dmo", "paper"} {
					b.ReportMetric(float64(spent[2])/float64(spent[k]), name+"-speedup")
					b.ReportMetric(float64(nodes[k])/solves, name+"-nodes")
				}
			})
		}
	}
}
