//go:build !purego

#include "textflag.h"

// func productAVX2(re, im *float64, starts []int, doubled []float64, p, q *complex128, signs *[4]float64)
TEXT ·productAVX2(SB), NOSPLIT, $0-88
	MOVQ    re+0(FP), R8
	MOVQ    im+8(FP), R9
	MOVQ    starts_base+16(FP), SI
	MOVQ    starts_len+24(FP), CX
	MOVQ    doubled_base+40(FP), DX
	MOVQ    doubled_len+48(FP), R12
	MOVQ    p+64(FP), R10
	MOVQ    q+72(FP), R11
	MOVQ    signs+80(FP), AX
	VMOVUPD (AX), X6
	VMOVUPD 16(AX), X7
	SHLQ    $3, R12    // the bytes of a window
	MOVQ    R12, R13
	ANDQ    $-32, R13  // and of its whole pairs of snapshots

	// Y0 sums rr and ii, and Y1 ri and ir, for two snapshots.
window:
	MOVQ   (SI), AX
	SHLQ   $4, AX
	LEAQ   (R11)(AX*1), BX
	ADDQ   R10, AX
	VXORPD Y0, Y0, Y0
	VXORPD Y1, Y1, Y1
	XORQ   DI, DI

pair:
	VMOVUPD     (AX)(DI*1), Y2
	VMOVUPD     (BX)(DI*1), Y3
	VMULPD      (DX)(DI*1), Y2, Y2
	VPERMILPD   $5, Y3, Y4
	VFMADD231PD Y3, Y2, Y0
	VFMADD231PD Y4, Y2, Y1
	ADDQ        $32, DI
	CMPQ        DI, R13
	JB          pair

	VEXTRACTF128 $1, Y0, X2
	VEXTRACTF128 $1, Y1, X3
	VADDPD       X2, X0, X0
	VADDPD       X3, X1, X1
	CMPQ         DI, R12
	JAE          store
	VMOVUPD      (AX)(DI*1), X2
	VMOVUPD      (BX)(DI*1), X3
	VMULPD       (DX)(DI*1), X2, X2
	VPERMILPD    $1, X3, X4
	VFMADD231PD  X3, X2, X0
	VFMADD231PD  X4, X2, X1

store:
	VMULPD  X6, X0, X0
	VMULPD  X7, X1, X1
	VHADDPD X1, X0, X0
	VMOVLPD X0, (R8)
	VMOVHPD X0, (R9)
	ADDQ    $8, R8
	ADDQ    $8, R9
	ADDQ    $8, SI
	DECQ    CX
	JNZ     window
	VZEROUPPER
	RET
