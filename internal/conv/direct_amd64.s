//go:build !noasm

#include "textflag.h"

// slideAVX computes sums[j] += Σ taps[len(taps)-1-i]·x[i+j] for 32 values of j.
// It reads len(taps)+31 cells of x.
//
// Taps four apart meet the same vectors of x, one sum apart. So 16 taps go in
// four rounds of four, and a round loads 11 vectors for 32 multiplications.
TEXT ·slideAVX(SB), NOSPLIT, $0-56
	MOVQ   sums+0(FP), DI
	MOVQ   x_base+8(FP), SI
	MOVQ   taps_base+32(FP), BX
	MOVQ   taps_len+40(FP), CX
	LEAQ   (BX)(CX*8), BX       // just past the next tap
	VXORPD Y0, Y0, Y0
	VXORPD Y1, Y1, Y1
	VXORPD Y2, Y2, Y2
	VXORPD Y3, Y3, Y3
	VXORPD Y4, Y4, Y4
	VXORPD Y5, Y5, Y5
	VXORPD Y6, Y6, Y6
	VXORPD Y7, Y7, Y7

sixteen:
	CMPQ CX, $16
	JLT  rest
	MOVQ $4, DX

round:
	VBROADCASTSD -8(BX), Y8
	VBROADCASTSD -40(BX), Y9
	VBROADCASTSD -72(BX), Y10
	VBROADCASTSD -104(BX), Y11

	VMOVUPD     (SI), Y12
	VFMADD231PD Y12, Y8, Y0
	VMOVUPD     32(SI), Y12
	VFMADD231PD Y12, Y8, Y1
	VFMADD231PD Y12, Y9, Y0
	VMOVUPD     64(SI), Y12
	VFMADD231PD Y12, Y8, Y2
	VFMADD231PD Y12, Y9, Y1
	VFMADD231PD Y12, Y10, Y0
	VMOVUPD     96(SI), Y12
	VFMADD231PD Y12, Y8, Y3
	VFMADD231PD Y12, Y9, Y2
	VFMADD231PD Y12, Y10, Y1
	VFMADD231PD Y12, Y11, Y0
	VMOVUPD     128(SI), Y12
	VFMADD231PD Y12, Y8, Y4
	VFMADD231PD Y12, Y9, Y3
	VFMADD231PD Y12, Y10, Y2
	VFMADD231PD Y12, Y11, Y1
	VMOVUPD     160(SI), Y12
	VFMADD231PD Y12, Y8, Y5
	VFMADD231PD Y12, Y9, Y4
	VFMADD231PD Y12, Y10, Y3
	VFMADD231PD Y12, Y11, Y2
	VMOVUPD     192(SI), Y12
	VFMADD231PD Y12, Y8, Y6
	VFMADD231PD Y12, Y9, Y5
	VFMADD231PD Y12, Y10, Y4
	VFMADD231PD Y12, Y11, Y3
	VMOVUPD     224(SI), Y12
	VFMADD231PD Y12, Y8, Y7
	VFMADD231PD Y12, Y9, Y6
	VFMADD231PD Y12, Y10, Y5
	VFMADD231PD Y12, Y11, Y4
	VMOVUPD     256(SI), Y12
	VFMADD231PD Y12, Y9, Y7
	VFMADD231PD Y12, Y10, Y6
	VFMADD231PD Y12, Y11, Y5
	VMOVUPD     288(SI), Y12
	VFMADD231PD Y12, Y10, Y7
	VFMADD231PD Y12, Y11, Y6
	VMOVUPD     320(SI), Y12
	VFMADD231PD Y12, Y11, Y7

	ADDQ $8, SI
	SUBQ $8, BX
	DECQ DX
	JNE  round
	ADDQ $96, SI
	SUBQ $96, BX
	SUBQ $16, CX
	JMP  sixteen

rest:
	TESTQ CX, CX
	JEQ   done

one:
	VBROADCASTSD -8(BX), Y8
	VFMADD231PD  (SI), Y8, Y0
	VFMADD231PD  32(SI), Y8, Y1
	VFMADD231PD  64(SI), Y8, Y2
	VFMADD231PD  96(SI), Y8, Y3
	VFMADD231PD  128(SI), Y8, Y4
	VFMADD231PD  160(SI), Y8, Y5
	VFMADD231PD  192(SI), Y8, Y6
	VFMADD231PD  224(SI), Y8, Y7
	ADDQ         $8, SI
	SUBQ         $8, BX
	DECQ         CX
	JNE          one

done:
	VADDPD  (DI), Y0, Y0
	VMOVUPD Y0, (DI)
	VADDPD  32(DI), Y1, Y1
	VMOVUPD Y1, 32(DI)
	VADDPD  64(DI), Y2, Y2
	VMOVUPD Y2, 64(DI)
	VADDPD  96(DI), Y3, Y3
	VMOVUPD Y3, 96(DI)
	VADDPD  128(DI), Y4, Y4
	VMOVUPD Y4, 128(DI)
	VADDPD  160(DI), Y5, Y5
	VMOVUPD Y5, 160(DI)
	VADDPD  192(DI), Y6, Y6
	VMOVUPD Y6, 192(DI)
	VADDPD  224(DI), Y7, Y7
	VMOVUPD Y7, 224(DI)
	VZEROUPPER
	RET

// PAIR gives the chances that none, one and two of the rows at p and r hold.
// Y15 holds ones.
#define PAIR(p, r, none, one, two) \
	VSUBPD      p, Y15, Y11;    \
	VSUBPD      r, Y15, Y12;    \
	VMOVUPD     p, two;         \
	VMULPD      Y11, Y12, none; \
	VMULPD      two, Y12, one;  \
	VFMADD231PD r, Y11, one;    \
	VMULPD      r, two, two

// countLanesAVX multiplies out ∏(1-p + p·x) in each of four lanes, lane j taking
// probs[j], probs[j+4] and so on. len(probs) is a positive multiple of 16.
// cells[0] must hold ones, and the results fill len(probs)/4+1 cells.
//
// A pass multiplies the cells in place by the quartic of four rows, Y0 to Y4.
// Y5 to Y8 carry what the cells so far give to the next four.
TEXT ·countLanesAVX(SB), NOSPLIT, $0-48
	MOVQ    cells_base+0(FP), DI
	MOVQ    probs_base+24(FP), SI
	MOVQ    probs_len+32(FP), CX
	VMOVUPD (DI), Y15
	LEAQ    32(DI), DX            // the end of the cells in use

pass:
	PAIR((SI), 32(SI), Y5, Y6, Y7)
	PAIR(64(SI), 96(SI), Y8, Y9, Y10)
	VMULPD      Y5, Y8, Y0
	VMULPD      Y5, Y9, Y1
	VMULPD      Y5, Y10, Y2
	VMULPD      Y6, Y10, Y3
	VMULPD      Y7, Y10, Y4
	VFMADD231PD Y6, Y8, Y1
	VFMADD231PD Y6, Y9, Y2
	VFMADD231PD Y7, Y8, Y2
	VFMADD231PD Y7, Y9, Y3
	VXORPD      Y5, Y5, Y5
	VXORPD      Y6, Y6, Y6
	VXORPD      Y7, Y7, Y7
	VXORPD      Y8, Y8, Y8
	MOVQ        DI, AX

cell:
	VMOVUPD     (AX), Y9
	VFMADD231PD Y9, Y0, Y5
	VFMADD231PD Y9, Y1, Y6
	VFMADD231PD Y9, Y2, Y7
	VFMADD231PD Y9, Y3, Y8
	VMOVUPD     Y5, (AX)
	VMOVAPD     Y6, Y5
	VMOVAPD     Y7, Y6
	VMOVAPD     Y8, Y7
	VMULPD      Y9, Y4, Y8
	ADDQ        $32, AX
	CMPQ        AX, DX
	JNE         cell

	VMOVUPD Y5, (DX)
	VMOVUPD Y6, 32(DX)
	VMOVUPD Y7, 64(DX)
	VMOVUPD Y8, 96(DX)
	ADDQ    $128, DX
	ADDQ    $128, SI
	SUBQ    $16, CX
	JGT     pass
	VZEROUPPER
	RET
