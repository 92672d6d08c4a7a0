//go:build !amd64 || purego

package iq

func gather(out []sums, samples, weights []complex64) { gatherPortable(out, samples, weights) }
