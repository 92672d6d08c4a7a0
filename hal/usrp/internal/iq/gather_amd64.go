//go:build !purego

package iq

import "golang.org/x/sys/cpu"

var hasAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA

func gather(out []sums, samples, weights []complex64) {
	if hasAVX2 {
		gatherAVX2(out, samples, weights)
		return
	}
	gatherPortable(out, samples, weights)
}

// gatherAVX2 is gatherPortable for at least one block, whose length is a multiple of Step.
//
//go:noescape
func gatherAVX2(out []sums, samples, weights []complex64)
