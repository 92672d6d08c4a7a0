package kstest

import "math"

// oneSampleTail is the probability that the statistic of n null samples is at least d.
func oneSampleTail(n int, d float64) float64 {
	switch {
	case d >= 1:
		return 0
	case 2*float64(n)*d <= 1:
		return 1
	case n > maxExactSamples:
		return expandedTail(n, d)
	}
	return max(0, 1-durbinCDF(n, d))
}

// durbinCDF is the probability that the statistic of n samples is below d, by
// Durbin's formula: n!/n^n times the central entry of the nth power of a matrix H.
// H is nearly banded, so it is applied n times to a vector rather than squared.
func durbinCDF(n int, d float64) float64 {
	const band = 24 // entries further below the diagonal are under 1/24!
	k := int(float64(n)*d) + 1
	size, h := 2*k-1, float64(k)-float64(n)*d

	// inner[g] is the entry g-1 places below the diagonal; edge[g] replaces it in
	// the first column and the last row, and corner where those meet.
	inner, edge := make([]float64, size+1), make([]float64, size+1)
	inner[0] = 1
	for g := 1; g <= size; g++ {
		inner[g] = inner[g-1] / float64(g)
		edge[g] = inner[g] * (1 - math.Pow(h, float64(g)))
	}
	corner := inner[size] * (1 - 2*math.Pow(h, float64(size)) + math.Pow(max(0, 2*h-1), float64(size)))

	x, next := make([]float64, size), make([]float64, size)
	x[k-1] = 1
	logScale := 0.0
	for step := 1; step <= n; step++ {
		total := 0.0
		for i := range size {
			first, rest := edge[i+1], inner
			if i == size-1 {
				first, rest = corner, edge
			}
			sum := first * x[0]
			for j := max(1, i+1-band); j <= min(i+1, size-1); j++ {
				sum += rest[i+1-j] * x[j]
			}
			next[i] = sum
			total += sum
		}
		if total <= 0 {
			return 0
		}
		for i := range x {
			x[i] = next[i] / total
		}
		logScale += math.Log(total * float64(step) / float64(n))
	}
	return x[k-1] * math.Exp(logScale)
}

// expandedTail is Kolmogorov's limit, with its argument corrected to order 1/n.
func expandedTail(n int, d float64) float64 {
	root := math.Sqrt(float64(n))
	x := root * d
	x += 1/(6*root) + (x-1)/(4*float64(n))
	tail, sign := 0.0, 2.0
	for k := 1.0; k*x < 6; k++ { // later terms are under exp(-72)
		tail += sign * math.Exp(-2*k*k*x*x)
		sign = -sign
	}
	return min(tail, 1)
}

// twoSampleTail is the probability that the statistic of two samples from one
// continuous distribution is at least steps/(n m). Every interleaving of the two
// is equally likely, so it follows a random path from (0, 0) to (n, m) and adds
// up the probability that leaves the band |i m - j n| < steps.
func twoSampleTail(n, m, steps int) float64 {
	row := make([]float64, m+1) // probability of reaching (i, j) inside the band
	row[0] = 1
	tail := 0.0
	for i := 0; i <= n; i++ {
		for j := 0; j <= m; j++ {
			p := row[j]
			switch gap := i*m - j*n; {
			case p == 0:
			case max(gap, -gap) >= steps:
				tail += p
				row[j] = 0
			case j < m:
				along := p * float64(m-j) / float64(n-i+m-j)
				row[j+1] += along
				row[j] = p - along
			}
		}
	}
	return tail
}
