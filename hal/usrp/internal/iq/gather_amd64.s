//go:build !purego

#include "textflag.h"

// FOUR adds four samples to one set of sums. byRe gathers (I, Q) x Re w, and byIm (I, Q) x Im w.
#define FOUR(offset, byRe, byIm, energy, peak) \
	VMOVUPS     offset(SI), Y8;   \
	VMOVSLDUP   offset(AX), Y9;   \
	VMOVSHDUP   offset(AX), Y10;  \
	VFMADD231PS Y8, Y9, byRe;     \
	VFMADD231PS Y8, Y10, byIm;    \
	VFMADD231PS Y8, Y8, energy;   \
	VPAND       Y8, Y14, Y8;      \
	VPMAXUD     Y8, peak, peak

// func gatherAVX2(out []sums, samples, weights []complex64)
TEXT ·gatherAVX2(SB), NOSPLIT, $0-72
	MOVQ out_base+0(FP), DI
	MOVQ out_len+8(FP), CX
	MOVQ samples_base+24(FP), SI
	MOVQ weights_base+48(FP), BX
	MOVQ weights_len+56(FP), DX
	LEAQ (BX)(DX*8), DX

	// Y14 masks off the sign.
	VPCMPEQD Y14, Y14, Y14
	VPSRLD   $1, Y14, Y14

block:
	MOVQ   BX, AX
	VXORPS Y0, Y0, Y0
	VXORPS Y1, Y1, Y1
	VXORPS Y2, Y2, Y2
	VXORPS Y3, Y3, Y3
	VXORPS Y4, Y4, Y4
	VXORPS Y5, Y5, Y5
	VXORPS Y6, Y6, Y6

step:
	// Two sets of sums hide the latency of the multiply-adds.
	FOUR(0, Y0, Y1, Y2, Y3)
	FOUR(32, Y4, Y5, Y6, Y3)
	ADDQ $64, SI
	ADDQ $64, AX
	CMPQ AX, DX
	JB   step

	VADDPS Y4, Y0, Y0
	VADDPS Y5, Y1, Y1
	VADDPS Y6, Y2, Y2

	// Complete the complex products: (I Re w - Q Im w, Q Re w + I Im w).
	VPERMILPS $0xB1, Y1, Y1
	VADDSUBPS Y1, Y0, Y0

	// Fold to one (re, im, energy, energy).
	VSHUFPS      $0x44, Y2, Y0, Y1
	VSHUFPS      $0xEE, Y2, Y0, Y0
	VADDPS       Y1, Y0, Y0
	VEXTRACTF128 $1, Y0, X1
	VADDPS       X1, X0, X0
	VMOVSHDUP    X0, X1
	VADDPS       X1, X0, X1
	VBLENDPS     $4, X1, X0, X0

	// Fold the peak into the last lane.
	VEXTRACTI128 $1, Y3, X1
	VPMAXUD      X1, X3, X3
	VPSHUFD      $0x4E, X3, X1
	VPMAXUD      X1, X3, X3
	VPSHUFD      $0xB1, X3, X1
	VPMAXUD      X1, X3, X3
	VBLENDPS     $8, X3, X0, X0

	VMOVUPS X0, (DI)
	ADDQ    $16, DI
	DECQ    CX
	JNZ     block

	VZEROUPPER
	RET
