//go:build !purego

#include "textflag.h"

// The lines go to the second-level cache. On AMD's Zen 4, a long burst aimed at the
// first level leaves many of them still missing.
//
// func prefetch(addresses []*byte)
TEXT ·prefetch(SB), NOSPLIT, $0-24
	MOVQ addresses_base+0(FP), SI
	MOVQ addresses_len+8(FP), CX
	JMP  test

next:
	MOVQ       (SI), AX
	PREFETCHT1 (AX)
	PREFETCHT1 64(AX)
	PREFETCHT1 128(AX)
	ADDQ       $8, SI

test:
	DECQ CX
	JGE  next
	RET
