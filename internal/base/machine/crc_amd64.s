//go:build !purego

#include "textflag.h"

// func shortCRC(crc uint32, data []byte) uint32
TEXT ·shortCRC(SB), NOSPLIT, $0-36
	MOVL crc+0(FP), AX
	MOVQ data_base+8(FP), SI
	MOVQ data_len+16(FP), CX
	NOTL AX

by32:
	CMPQ   CX, $32
	JB     by16
	CRC32Q (SI), AX
	CRC32Q 8(SI), AX
	CRC32Q 16(SI), AX
	CRC32Q 24(SI), AX
	ADDQ   $32, SI
	SUBQ   $32, CX
	JMP    by32

by16:
	TESTB  $16, CX
	JZ     by8
	CRC32Q (SI), AX
	CRC32Q 8(SI), AX
	ADDQ   $16, SI

by8:
	TESTB  $8, CX
	JZ     by4
	CRC32Q (SI), AX
	ADDQ   $8, SI

by4:
	TESTB  $4, CX
	JZ     by2
	CRC32L (SI), AX
	ADDQ   $4, SI

by2:
	TESTB  $2, CX
	JZ     by1
	CRC32W (SI), AX
	ADDQ   $2, SI

by1:
	TESTB  $1, CX
	JZ     done
	CRC32B (SI), AX

done:
	NOTL AX
	MOVL AX, ret+32(FP)
	RET
