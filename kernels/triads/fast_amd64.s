//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// func differentiateAVX2(dst *Change, terms []Term, factors []Factor) bool
TEXT ·differentiateAVX2(SB), NOSPLIT, $0-57
	MOVQ terms_base+8(FP), SI
	MOVQ terms_len+16(FP), CX
	MOVQ factors_base+32(FP), DI
	MOVQ factors_len+40(FP), DX
	MOVB $0, ret+56(FP)

	// Each part of the sum is kept in two halves, so that no addition waits.
	VXORPS Y0, Y0, Y0
	VXORPS Y1, Y1, Y1
	VXORPS Y2, Y2, Y2
	VXORPS Y3, Y3, Y3
	TESTQ  CX, CX
	JZ     done

term:
	MOVL   Term_P(SI), AX
	MOVL   Term_Q(SI), BX
	CMPQ   AX, DX
	JAE    leave
	CMPQ   BX, DX
	JAE    leave
	IMUL3Q $Factor__size, AX, AX
	IMUL3Q $Factor__size, BX, BX

	// Y8 + iY9 = z_P·dz_Q
	VBROADCASTSS Factor_Z(DI)(AX*1), Y4
	VBROADCASTSS Factor_Z+4(DI)(AX*1), Y5
	VMOVUPS      Change_Re(DI)(BX*1), Y6
	VMOVUPS      Change_Im(DI)(BX*1), Y7
	VMULPS       Y4, Y6, Y8
	VMULPS       Y4, Y7, Y9
	VFNMADD231PS Y5, Y7, Y8
	VFMADD231PS  Y5, Y6, Y9

	// Y8 + iY9 += z_Q·dz_P
	VBROADCASTSS Factor_Z(DI)(BX*1), Y4
	VBROADCASTSS Factor_Z+4(DI)(BX*1), Y5
	VMOVUPS      Change_Re(DI)(AX*1), Y6
	VMOVUPS      Change_Im(DI)(AX*1), Y7
	VFMADD231PS  Y4, Y6, Y8
	VFMADD231PS  Y4, Y7, Y9
	VFNMADD231PS Y5, Y7, Y8
	VFMADD231PS  Y5, Y6, Y9

	// (Y0 − Y1) + i(Y2 + Y3) += Weight·(Y8 + iY9)
	VBROADCASTSS Term_Weight(SI), Y4
	VBROADCASTSS Term_Weight+4(SI), Y5
	VFMADD231PS  Y4, Y8, Y0
	VFMADD231PS  Y5, Y9, Y1
	VFMADD231PS  Y4, Y9, Y2
	VFMADD231PS  Y5, Y8, Y3
	ADDQ         $Term__size, SI
	DECQ         CX
	JNZ          term

done:
	MOVQ    dst+0(FP), DI
	VSUBPS  Y1, Y0, Y0
	VADDPS  Y3, Y2, Y2
	VMOVUPS Y0, Change_Re(DI)
	VMOVUPS Y2, Change_Im(DI)
	MOVB    $1, ret+56(FP)

leave:
	VZEROUPPER
	RET
