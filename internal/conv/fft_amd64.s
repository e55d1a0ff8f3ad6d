//go:build !noasm

#include "textflag.h"

// A vector x holds the real parts of its points and then their imaginary parts.
// Four complex numbers take two registers, written (re, im). The roots r, r² and
// r³ of a node are in (Y10, Y11), (Y12, Y13) and (Y14, Y15).

// TURN multiplies (re, im) by (wr, wi). It spoils Y8.
#define TURN(re, im, wr, wi) \
	VMULPD       re, wi, Y8; \
	VMULPD       re, wr, re; \
	VFNMADD231PD im, wi, re; \
	VFMADD213PD  Y8, wr, im

// UNTURN multiplies (re, im) by the conjugate of (wr, wi). It spoils Y6.
#define UNTURN(re, im, wr, wi) \
	VMULPD      re, wi, Y6; \
	VMULPD      re, wr, re; \
	VFMADD231PD im, wi, re; \
	VFMSUB213PD Y6, wr, im

// SPLIT takes the quarters of a node, in (Y0, Y1) to (Y6, Y7), to its
// grandchildren, in (Y6, Y7), (Y8, Y9), (Y4, Y5) and (Y0, Y1).
#define SPLIT \
	TURN(Y2, Y3, Y10, Y11); \
	TURN(Y4, Y5, Y12, Y13); \
	TURN(Y6, Y7, Y14, Y15); \
	VADDPD Y4, Y0, Y8;      \
	VADDPD Y5, Y1, Y9;      \
	VSUBPD Y4, Y0, Y0;      \
	VSUBPD Y5, Y1, Y1;      \
	VADDPD Y6, Y2, Y4;      \
	VADDPD Y7, Y3, Y5;      \
	VSUBPD Y6, Y2, Y2;      \
	VSUBPD Y7, Y3, Y3;      \
	VADDPD Y4, Y8, Y6;      \
	VADDPD Y5, Y9, Y7;      \
	VSUBPD Y4, Y8, Y8;      \
	VSUBPD Y5, Y9, Y9;      \
	VSUBPD Y3, Y0, Y4;      \
	VADDPD Y2, Y1, Y5;      \
	VADDPD Y3, Y0, Y0;      \
	VSUBPD Y2, Y1, Y1

// JOIN takes the grandchildren of a node, in (Y0, Y1) to (Y6, Y7), to four
// times its quarters, in (Y4, Y5), (Y2, Y3), (Y8, Y9) and (Y0, Y1).
#define JOIN \
	VADDPD Y2, Y0, Y8;        \
	VADDPD Y3, Y1, Y9;        \
	VSUBPD Y2, Y0, Y0;        \
	VSUBPD Y3, Y1, Y1;        \
	VADDPD Y6, Y4, Y2;        \
	VADDPD Y7, Y5, Y3;        \
	VSUBPD Y4, Y6, Y6;        \
	VSUBPD Y5, Y7, Y7;        \
	VADDPD Y2, Y8, Y4;        \
	VADDPD Y3, Y9, Y5;        \
	VSUBPD Y2, Y8, Y8;        \
	VSUBPD Y3, Y9, Y9;        \
	VSUBPD Y7, Y0, Y2;        \
	VADDPD Y6, Y1, Y3;        \
	VADDPD Y7, Y0, Y0;        \
	VSUBPD Y6, Y1, Y1;        \
	UNTURN(Y2, Y3, Y10, Y11); \
	UNTURN(Y8, Y9, Y12, Y13); \
	UNTURN(Y0, Y1, Y14, Y15)

// ROOTS fills Y10 to Y15 from the rootGroup at BX, by a load or a broadcast.
#define ROOTS(op) \
	op (BX), Y10;    \
	op 32(BX), Y11;  \
	op 64(BX), Y12;  \
	op 96(BX), Y13;  \
	op 128(BX), Y14; \
	op 160(BX), Y15

// LOAD and STORE move four points of each quarter of a node. SI and DI point to
// the real and imaginary parts; a quarter has R8 bytes, and three have R9.
#define LOAD \
	VMOVUPD (SI), Y0;       \
	VMOVUPD (DI), Y1;       \
	VMOVUPD (SI)(R8*1), Y2; \
	VMOVUPD (DI)(R8*1), Y3; \
	VMOVUPD (SI)(R8*2), Y4; \
	VMOVUPD (DI)(R8*2), Y5; \
	VMOVUPD (SI)(R9*1), Y6; \
	VMOVUPD (DI)(R9*1), Y7

#define STORE(ar, ai, br, bi, cr, ci, dr, di) \
	VMOVUPD ar, (SI);       \
	VMOVUPD ai, (DI);       \
	VMOVUPD br, (SI)(R8*1); \
	VMOVUPD bi, (DI)(R8*1); \
	VMOVUPD cr, (SI)(R8*2); \
	VMOVUPD ci, (DI)(R8*2); \
	VMOVUPD dr, (SI)(R9*1); \
	VMOVUPD di, (DI)(R9*1)

// EACH_NODE runs a butterfly over a whole level. It takes x in SI, len(x) in CX,
// the points in a quarter in R8 and the roots in BX. DX counts the nodes, since
// every fourth starts a new rootGroup.
#define EACH_NODE(butterfly) \
	LEAQ  (SI)(CX*4), DI; \
	MOVQ  DI, R10;        \
	SHLQ  $3, R8;         \
	LEAQ  (R8)(R8*2), R9; \
	XORQ  DX, DX;         \
node:                     \
	ROOTS(VBROADCASTSD);  \
	MOVQ  R8, CX;         \
points:                   \
	LOAD;                 \
	butterfly;            \
	ADDQ  $32, SI;        \
	ADDQ  $32, DI;        \
	SUBQ  $32, CX;        \
	JNE   points;         \
	ADDQ  R9, SI;         \
	ADDQ  R9, DI;         \
	ADDQ  $8, BX;         \
	INCQ  DX;             \
	TESTQ $3, DX;         \
	JNE   next;           \
	ADDQ  $160, BX;       \
next:                     \
	CMPQ  SI, R10;        \
	JNE   node

#define SPLIT_AND_STORE SPLIT; STORE(Y6, Y7, Y8, Y9, Y4, Y5, Y0, Y1)
#define JOIN_AND_STORE JOIN; STORE(Y4, Y5, Y2, Y3, Y8, Y9, Y0, Y1)

// splitAVX takes each node of 4q points to its four grandchildren. q is a
// positive multiple of 4.
TEXT ·splitAVX(SB), NOSPLIT, $0-56
	MOVQ x_base+0(FP), SI
	MOVQ x_len+8(FP), CX
	MOVQ q+24(FP), R8
	MOVQ roots_base+32(FP), BX
	EACH_NODE(SPLIT_AND_STORE)
	VZEROUPPER
	RET

// joinAVX undoes splitAVX, but for a factor of 4.
TEXT ·joinAVX(SB), NOSPLIT, $0-56
	MOVQ x_base+0(FP), SI
	MOVQ x_len+8(FP), CX
	MOVQ q+24(FP), R8
	MOVQ roots_base+32(FP), BX
	EACH_NODE(JOIN_AND_STORE)
	VZEROUPPER
	RET

// COLUMNS loads two neighbouring columns of the 4×4 matrix at p, from byte off.
// It spoils Y8 and Y9.
#define COLUMNS(p, off, a, b) \
	VMOVUPD     (off)(p), X8;           \
	VMOVUPD     (off+32)(p), X9;        \
	VINSERTF128 $1, (off+64)(p), Y8, Y8; \
	VINSERTF128 $1, (off+96)(p), Y9, Y9; \
	VUNPCKLPD   Y9, Y8, a;              \
	VUNPCKHPD   Y9, Y8, b

// PUT_COLUMNS stores what COLUMNS loads. It spoils Y6 and Y7.
#define PUT_COLUMNS(p, off, a, b) \
	VUNPCKLPD    b, a, Y6;           \
	VUNPCKHPD    b, a, Y7;           \
	VMOVUPD      X6, (off)(p);       \
	VMOVUPD      X7, (off+32)(p);    \
	VEXTRACTF128 $1, Y6, (off+64)(p); \
	VEXTRACTF128 $1, Y7, (off+96)(p)

// NODES loads four nodes of four points, one node to a lane.
#define NODES(re, im) \
	COLUMNS(re, 0, Y0, Y2);  \
	COLUMNS(re, 16, Y4, Y6); \
	COLUMNS(im, 0, Y1, Y3);  \
	COLUMNS(im, 16, Y5, Y7)

// TIMES sets (pr, pi) to (re, im) times the numbers at byte off of SI and DI.
#define TIMES(re, im, off, pr, pi) \
	VMULPD       off(SI), re, pr; \
	VMULPD       off(DI), re, pi; \
	VFNMADD231PD off(DI), im, pr; \
	VFMADD231PD  off(SI), im, pi

// multiplyAVX multiplies each node of four points in x by that in y: it splits
// both into single points, multiplies those, and joins the products, which
// leaves four times the result in x. x and y have 32 numbers for each rootGroup.
TEXT ·multiplyAVX(SB), NOSPLIT, $0-72
	MOVQ x_base+0(FP), SI
	MOVQ x_len+8(FP), CX
	MOVQ y_base+24(FP), R10
	MOVQ roots_base+48(FP), BX
	LEAQ (SI)(CX*4), DI
	LEAQ (R10)(CX*4), R11
	MOVQ $32, R8
	MOVQ $96, R9

group:
	ROOTS(VMOVUPD)
	NODES(SI, DI)
	SPLIT_AND_STORE
	NODES(R10, R11)
	SPLIT
	TIMES(Y8, Y9, 32, Y2, Y3)
	TIMES(Y4, Y5, 64, Y8, Y9)
	VMOVAPD Y8, Y4
	VMOVAPD Y9, Y5
	TIMES(Y0, Y1, 96, Y8, Y9)
	TIMES(Y6, Y7, 0, Y0, Y1)
	VMOVAPD Y8, Y6
	VMOVAPD Y9, Y7
	JOIN
	PUT_COLUMNS(SI, 0, Y4, Y2)
	PUT_COLUMNS(SI, 16, Y8, Y0)
	PUT_COLUMNS(DI, 0, Y5, Y3)
	PUT_COLUMNS(DI, 16, Y9, Y1)
	ADDQ    $128, SI
	ADDQ    $128, DI
	ADDQ    $128, R10
	ADDQ    $128, R11
	ADDQ    $192, BX
	SUBQ    $32, CX
	JGT     group
	VZEROUPPER
	RET

// HALVES points SI and DI at the real and imaginary parts of x, given x in SI
// and len(x) in CX, and sets R8 and CX to the bytes in half of either.
#define HALVES \
	LEAQ (SI)(CX*4), DI; \
	SHLQ $1, CX;         \
	MOVQ CX, R8

// splitRootAVX takes the halves u and v of x to u ± (c + ci)·v. len(x) is a
// positive multiple of 16.
TEXT ·splitRootAVX(SB), NOSPLIT, $0-32
	MOVQ         x_base+0(FP), SI
	MOVQ         x_len+8(FP), CX
	VBROADCASTSD c+24(FP), Y10
	HALVES

loop:
	VMOVUPD (SI), Y0
	VMOVUPD (DI), Y1
	VMOVUPD (SI)(R8*1), Y2
	VSUBPD  (DI)(R8*1), Y2, Y4
	VADDPD  (DI)(R8*1), Y2, Y5
	VMULPD  Y10, Y4, Y4
	VMULPD  Y10, Y5, Y5
	VADDPD  Y4, Y0, Y2
	VADDPD  Y5, Y1, Y3
	VSUBPD  Y4, Y0, Y0
	VSUBPD  Y5, Y1, Y1
	VMOVUPD Y2, (SI)
	VMOVUPD Y3, (DI)
	VMOVUPD Y0, (SI)(R8*1)
	VMOVUPD Y1, (DI)(R8*1)
	ADDQ    $32, SI
	ADDQ    $32, DI
	SUBQ    $32, CX
	JGT     loop
	VZEROUPPER
	RET

// joinRootAVX takes the halves u and v of x to u + v and (c - ci)·(u - v).
// len(x) is a positive multiple of 16.
TEXT ·joinRootAVX(SB), NOSPLIT, $0-32
	MOVQ         x_base+0(FP), SI
	MOVQ         x_len+8(FP), CX
	VBROADCASTSD c+24(FP), Y10
	HALVES

loop:
	VMOVUPD (SI), Y0
	VMOVUPD (DI), Y1
	VSUBPD  (SI)(R8*1), Y0, Y2
	VSUBPD  (DI)(R8*1), Y1, Y3
	VADDPD  (SI)(R8*1), Y0, Y0
	VADDPD  (DI)(R8*1), Y1, Y1
	VADDPD  Y2, Y3, Y4
	VSUBPD  Y2, Y3, Y5
	VMULPD  Y10, Y4, Y4
	VMULPD  Y10, Y5, Y5
	VMOVUPD Y0, (SI)
	VMOVUPD Y1, (DI)
	VMOVUPD Y4, (SI)(R8*1)
	VMOVUPD Y5, (DI)(R8*1)
	ADDQ    $32, SI
	ADDQ    $32, DI
	SUBQ    $32, CX
	JGT     loop
	VZEROUPPER
	RET
