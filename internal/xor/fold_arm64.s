//go:build !purego

#include "textflag.h"

#define RESULT R0
#define FIRST R1
#define END R2
#define AHEAD R3
#define AHEAD_END R4
#define AT R5
#define TO R6
#define CURSOR R7
#define ROW R8
#define NEXT R9
#define SHIFT R12

// NEXT_ROW sets ROW to offset AT of the slice at CURSOR, and moves CURSOR on.
#define NEXT_ROW \
	MOVD.P 24(CURSOR), ROW; \
	ADD    AT, ROW

// STEP jumps to shorter unless size bytes are left, and starts on the sources.
#define STEP(size, shorter) \
	ADD  $size, AT, NEXT; \
	CMP  TO, NEXT; \
	BGT  shorter; \
	MOVD FIRST, CURSOR

// func foldNEON(result []byte, sources [][]byte, from, to int, ahead [][]byte, shift int)
TEXT ·foldNEON(SB), NOSPLIT, $0-96
	MOVD result_base+0(FP), RESULT
	MOVD sources_base+24(FP), FIRST
	MOVD sources_len+32(FP), END
	MOVD ahead_base+64(FP), AHEAD
	MOVD ahead_len+72(FP), AHEAD_END
	MOVD from+48(FP), AT
	MOVD to+56(FP), TO
	MOVD shift+88(FP), SHIFT
	MOVD $24, ROW
	MADD ROW, FIRST, END, END
	MADD ROW, AHEAD, AHEAD_END, AHEAD_END

lines:
	STEP(64, vectors)
	VEOR V0.B16, V0.B16, V0.B16
	VEOR V1.B16, V1.B16, V1.B16
	VEOR V2.B16, V2.B16, V2.B16
	VEOR V3.B16, V3.B16, V3.B16

lineSources:
	NEXT_ROW
	VLD1 (ROW), [V4.B16, V5.B16, V6.B16, V7.B16]
	VEOR V4.B16, V0.B16, V0.B16
	VEOR V5.B16, V1.B16, V1.B16
	VEOR V6.B16, V2.B16, V2.B16
	VEOR V7.B16, V3.B16, V3.B16
	CMP  END, CURSOR
	BNE  lineSources
	ADD  AT, RESULT, ROW
	VST1 [V0.B16, V1.B16, V2.B16, V3.B16], (ROW)
	MOVD AHEAD, CURSOR

prefetch:
	CMP  AHEAD_END, CURSOR
	BEQ  prefetched
	NEXT_ROW
	ADD  SHIFT, ROW
	PRFM (ROW), PLDL1KEEP
	B    prefetch

prefetched:
	MOVD NEXT, AT
	B    lines

vectors:
	STEP(16, bytes)
	VEOR V0.B16, V0.B16, V0.B16

vectorSources:
	NEXT_ROW
	VLD1 (ROW), [V4.B16]
	VEOR V4.B16, V0.B16, V0.B16
	CMP  END, CURSOR
	BNE  vectorSources
	ADD  AT, RESULT, ROW
	VST1 [V0.B16], (ROW)
	MOVD NEXT, AT
	B    vectors

bytes:
	STEP(1, done)
	MOVD ZR, R10

byteSources:
	NEXT_ROW
	MOVBU (ROW), R11
	EOR   R11, R10
	CMP   END, CURSOR
	BNE   byteSources
	MOVB  R10, (RESULT)(AT)
	MOVD  NEXT, AT
	B     bytes

done:
	RET
