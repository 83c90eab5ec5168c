//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// func formAVX2(dst, re, im, weights unsafe.Pointer, cells *cell, count int)
TEXT ·formAVX2(SB), NOSPLIT, $0-48
	MOVQ dst+0(FP), DI
	MOVQ re+8(FP), R8
	MOVQ im+16(FP), R9
	MOVQ weights+24(FP), DX
	MOVQ cells+32(FP), SI
	MOVQ count+40(FP), CX

	// Y0 + iY1 is the cell's a, and Y2 + iY3 its b.
fresh:
	VXORPS Y0, Y0, Y0
	VXORPS Y1, Y1, Y1
	VXORPS Y2, Y2, Y2
	VXORPS Y3, Y3, Y3

more:
	PREFETCHT0   1024(DX)
	PREFETCHT0   1088(DX)
	MOVL         cell_a(SI), AX
	MOVL         cell_b(SI), BX
	VMOVUPS      (R8)(AX*4), Y4
	VMOVUPS      (R9)(AX*4), Y5
	VMOVUPS      (DX), Y6
	VMOVUPS      32(DX), Y7
	VFMADD231PS  Y4, Y6, Y0
	VFMADD231PS  Y5, Y6, Y1
	VFNMADD231PS Y5, Y7, Y0
	VFMADD231PS  Y4, Y7, Y1
	VMOVUPS      (R8)(BX*4), Y4
	VMOVUPS      (R9)(BX*4), Y5
	VMOVUPS      64(DX), Y6
	VMOVUPS      96(DX), Y7
	VFMADD231PS  Y4, Y6, Y2
	VFMADD231PS  Y5, Y6, Y3
	VFNMADD231PS Y5, Y7, Y2
	VFMADD231PS  Y4, Y7, Y3

	// i(a − b), then a + b
	MOVL    cell_imaginary(SI), AX
	MOVL    cell_real(SI), BX
	VSUBPS  Y1, Y3, Y4
	VSUBPS  Y2, Y0, Y5
	VADDPS  Y2, Y0, Y6
	VADDPS  Y3, Y1, Y7
	VMOVUPS Y4, (DI)(AX*4)
	VMOVUPS Y5, 32(DI)(AX*4)
	VMOVUPS Y6, (DI)(BX*4)
	VMOVUPS Y7, 32(DI)(BX*4)

	ADDQ $128, DX
	ADDQ $cell__size, SI
	DECQ CX
	JZ   done
	CMPL cell_adds(SI), $0
	JEQ  fresh
	JMP  more

done:
	VZEROUPPER
	RET
