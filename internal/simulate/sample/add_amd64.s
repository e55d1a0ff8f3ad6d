//go:build !noasm

#include "textflag.h"

// Each of four lanes tests its own bit of a mask's lowest four.
DATA laneBits<>+0(SB)/8, $1
DATA laneBits<>+8(SB)/8, $2
DATA laneBits<>+16(SB)/8, $4
DATA laneBits<>+24(SB)/8, $8
GLOBL laneBits<>(SB), RODATA|NOPTR, $32

// STEP adds the value in Y9 to the four sums whose bits are lowest in Y8, and drops those bits.
#define STEP(sum) \
	VPAND    Y8, Y15, Y10;  \
	VPCMPEQQ Y10, Y15, Y10; \
	VPAND    Y10, Y9, Y10;  \
	VPADDQ   Y10, sum, sum; \
	VPSRLQ   $4, Y8, Y8

// The registers hold the sums of 32 worlds, so there is a pass for each half of the masks.
// func addAVX(sums *[Lanes]int64, masks []uint64, values []int64)
TEXT ·addAVX(SB), NOSPLIT, $0-56
	MOVQ    sums+0(FP), DI
	MOVQ    masks_base+8(FP), SI
	MOVQ    values_base+32(FP), DX
	MOVQ    values_len+40(FP), CX
	VMOVDQU laneBits<>(SB), Y15
	MOVQ    $2, BX

half:
	VMOVDQU 0(DI), Y0
	VMOVDQU 32(DI), Y1
	VMOVDQU 64(DI), Y2
	VMOVDQU 96(DI), Y3
	VMOVDQU 128(DI), Y4
	VMOVDQU 160(DI), Y5
	VMOVDQU 192(DI), Y6
	VMOVDQU 224(DI), Y7
	XORQ    AX, AX

row:
	VPBROADCASTD (SI)(AX*8), Y8
	VPBROADCASTQ (DX)(AX*8), Y9
	STEP(Y0)
	STEP(Y1)
	STEP(Y2)
	STEP(Y3)
	STEP(Y4)
	STEP(Y5)
	STEP(Y6)
	STEP(Y7)
	INCQ AX
	CMPQ AX, CX
	JLT  row

	VMOVDQU Y0, 0(DI)
	VMOVDQU Y1, 32(DI)
	VMOVDQU Y2, 64(DI)
	VMOVDQU Y3, 96(DI)
	VMOVDQU Y4, 128(DI)
	VMOVDQU Y5, 160(DI)
	VMOVDQU Y6, 192(DI)
	VMOVDQU Y7, 224(DI)
	ADDQ    $256, DI
	ADDQ    $4, SI
	DECQ    BX
	JNZ     half
	VZEROUPPER
	RET
