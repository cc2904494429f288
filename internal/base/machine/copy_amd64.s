//go:build !purego

#include "textflag.h"

// Only Z16 and above are used. They need no VZEROUPPER, which a memory fault would skip.
#define FACTORS Z20

// FOLD copies the cache line at an offset, carries a sum forward by one block, and adds the
// line to it. 0x96 is the truth table of a three-way XOR.
#define FOLD(offset, sum) \
	VMOVDQU64  offset(SI), Z21;          \
	VMOVDQU64  Z21, offset(DI);          \
	VPCLMULQDQ $0x00, FACTORS, sum, Z22; \
	VPCLMULQDQ $0x11, FACTORS, sum, sum; \
	VPTERNLOGQ $0x96, Z21, Z22, sum

// func copyAndFold(register uint32, dst, src []byte, factors *[2]uint64, folded *[256]byte)
TEXT ·copyAndFold(SB), NOSPLIT, $0-72
	MOVL register+0(FP), AX
	MOVQ dst_base+8(FP), DI
	MOVQ src_base+32(FP), SI
	MOVQ src_len+40(FP), CX
	MOVQ factors+56(FP), BX
	MOVQ folded+64(FP), DX

	VBROADCASTI32X4 (BX), FACTORS

	// The sums begin as the first block, with the register added to its first four bytes.
	VMOVDQU64 (SI), Z16
	VMOVDQU64 64(SI), Z17
	VMOVDQU64 128(SI), Z18
	VMOVDQU64 192(SI), Z19
	VMOVDQU64 Z16, (DI)
	VMOVDQU64 Z17, 64(DI)
	VMOVDQU64 Z18, 128(DI)
	VMOVDQU64 Z19, 192(DI)
	VMOVD     AX, X21
	VPXORQ    Z21, Z16, Z16
	JMP       next

block:
	FOLD(0, Z16)
	FOLD(64, Z17)
	FOLD(128, Z18)
	FOLD(192, Z19)

next:
	ADDQ $256, SI
	ADDQ $256, DI
	SUBQ $256, CX
	JA   block

	VMOVDQU64 Z16, (DX)
	VMOVDQU64 Z17, 64(DX)
	VMOVDQU64 Z18, 128(DX)
	VMOVDQU64 Z19, 192(DX)
	RET
