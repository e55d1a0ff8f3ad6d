//go:build !noasm

#include "textflag.h"

// REDUCE combines the four lanes of y, whose lower half is x, into the first.
#define REDUCE(op, y, x) \
	VEXTRACTF128 $1, y, X15; \
	op           X15, x, x;  \
	VUNPCKHPD    x, x, X15;  \
	op           X15, x, x

// addScaledAVX computes out[i] += w·a[i]. len(a) is a positive multiple of 8.
// Products are rounded before they are added, as in the portable code.
TEXT ·addScaledAVX(SB), NOSPLIT, $0-56
	MOVQ         out_base+0(FP), DI
	MOVQ         a_base+24(FP), SI
	MOVQ         a_len+32(FP), CX
	VBROADCASTSD w+48(FP), Y2
	XORQ         AX, AX

loop:
	VMULPD  (SI)(AX*8), Y2, Y0
	VMULPD  32(SI)(AX*8), Y2, Y1
	VADDPD  (DI)(AX*8), Y0, Y0
	VADDPD  32(DI)(AX*8), Y1, Y1
	VMOVUPD Y0, (DI)(AX*8)
	VMOVUPD Y1, 32(DI)(AX*8)
	ADDQ    $8, AX
	CMPQ    AX, CX
	JLT     loop
	VZEROUPPER
	RET

// gatherAVX computes out[i] = Σ tap.Weight·x[tap.From+i], in the order of the
// taps, of which there is one at least. len(out) is a positive multiple of 16.
// Products are rounded before they are added, as in the portable code.
TEXT ·gatherAVX(SB), NOSPLIT, $0-72
	MOVQ out_base+0(FP), DI
	MOVQ out_len+8(FP), CX
	MOVQ x_base+24(FP), SI
	MOVQ taps_base+48(FP), R8
	MOVQ taps_len+56(FP), R9
	SHLQ $4, R9
	ADDQ R8, R9               // the end of the taps

block:
	VXORPD Y0, Y0, Y0
	VXORPD Y1, Y1, Y1
	VXORPD Y2, Y2, Y2
	VXORPD Y3, Y3, Y3
	MOVQ   R8, BX

tap:
	MOVQ         (BX), AX
	VBROADCASTSD 8(BX), Y8
	VMULPD       (SI)(AX*8), Y8, Y4
	VMULPD       32(SI)(AX*8), Y8, Y5
	VMULPD       64(SI)(AX*8), Y8, Y6
	VMULPD       96(SI)(AX*8), Y8, Y7
	VADDPD       Y4, Y0, Y0
	VADDPD       Y5, Y1, Y1
	VADDPD       Y6, Y2, Y2
	VADDPD       Y7, Y3, Y3
	ADDQ         $16, BX
	CMPQ         BX, R9
	JNE          tap

	VMOVUPD Y0, (DI)
	VMOVUPD Y1, 32(DI)
	VMOVUPD Y2, 64(DI)
	VMOVUPD Y3, 96(DI)
	ADDQ    $128, DI
	ADDQ    $128, SI
	SUBQ    $16, CX
	JGT     block
	VZEROUPPER
	RET

// summarizeAVX returns the sum, the least and the largest of a. len(a) is a
// positive multiple of 8.
TEXT ·summarizeAVX(SB), NOSPLIT, $0-48
	MOVQ    a_base+0(FP), SI
	MOVQ    a_len+8(FP), CX
	VXORPD  Y0, Y0, Y0
	VMOVUPD (SI), Y1
	VMOVAPD Y1, Y2

loop:
	VMOVUPD (SI), Y3
	VMOVUPD 32(SI), Y4
	VADDPD  Y3, Y4, Y5
	VMINPD  Y3, Y4, Y6
	VMAXPD  Y3, Y4, Y7
	VADDPD  Y5, Y0, Y0
	VMINPD  Y6, Y1, Y1
	VMAXPD  Y7, Y2, Y2
	ADDQ    $64, SI
	SUBQ    $8, CX
	JGT     loop

	REDUCE(VADDPD, Y0, X0)
	REDUCE(VMINPD, Y1, X1)
	REDUCE(VMAXPD, Y2, X2)
	VMOVSD X0, sum+24(FP)
	VMOVSD X1, least+32(FP)
	VMOVSD X2, peak+40(FP)
	VZEROUPPER
	RET

// squaresAVX returns Σ (scale·a[i])². len(a) is a positive multiple of 8.
TEXT ·squaresAVX(SB), NOSPLIT, $0-40
	MOVQ         a_base+0(FP), SI
	MOVQ         a_len+8(FP), CX
	VBROADCASTSD scale+24(FP), Y4
	VXORPD       Y0, Y0, Y0
	VXORPD       Y1, Y1, Y1

loop:
	VMULPD      (SI), Y4, Y2
	VMULPD      32(SI), Y4, Y3
	VFMADD231PD Y2, Y2, Y0
	VFMADD231PD Y3, Y3, Y1
	ADDQ        $64, SI
	SUBQ        $8, CX
	JGT         loop

	VADDPD Y1, Y0, Y0
	REDUCE(VADDPD, Y0, X0)
	VMOVSD X0, ret+32(FP)
	VZEROUPPER
	RET

// addAboveAVX computes out[i] += w·x[i] where x[i] > floor, and returns the sum
// of the other x[i]. len(x) is a positive multiple of 4.
TEXT ·addAboveAVX(SB), NOSPLIT, $0-72
	MOVQ         out_base+0(FP), DI
	MOVQ         x_base+24(FP), SI
	MOVQ         x_len+32(FP), CX
	VBROADCASTSD floor+48(FP), Y4
	VBROADCASTSD w+56(FP), Y5
	VXORPD       Y0, Y0, Y0
	XORQ         AX, AX

loop:
	VMOVUPD (SI)(AX*8), Y1
	VCMPPD  $1, Y1, Y4, Y2     // floor < x
	VANDNPD Y1, Y2, Y3
	VANDPD  Y1, Y2, Y1
	VADDPD  Y3, Y0, Y0
	VMULPD  Y5, Y1, Y1
	VADDPD  (DI)(AX*8), Y1, Y1
	VMOVUPD Y1, (DI)(AX*8)
	ADDQ    $4, AX
	CMPQ    AX, CX
	JLT     loop

	REDUCE(VADDPD, Y0, X0)
	VMOVSD X0, ret+64(FP)
	VZEROUPPER
	RET
