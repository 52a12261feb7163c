//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// A column is four lines of 64 bytes, and a line is four registers.

#define SUM R0
#define PICKS R1
#define PICKS_END R2
#define TABLES R3
#define ROWS R4
#define AT R5
#define AHEAD R6
#define AHEAD_END R7
#define AHEAD_AT R8
#define TABLE R9
#define TABLES_END R10
#define ADDRESS R11
#define LINE R12
#define OFFSET R13
#define PICKED R14

#define LOAD_ROW(i, a, b, c, d) \
	MOVD (24*i)(ROWS), ADDRESS; \
	ADD  OFFSET, ADDRESS; \
	VLD1 (ADDRESS), [a.B16, b.B16, c.B16, d.B16]

// ENTRY adds a row's line to V16 to V19, and stores them in entry e.
#define ENTRY(e, a, b, c, d) \
	VEOR a.B16, V16.B16, V16.B16; \
	VEOR b.B16, V17.B16, V17.B16; \
	VEOR c.B16, V18.B16, V18.B16; \
	VEOR d.B16, V19.B16, V19.B16; \
	ADD  $(e*const_columnSize), TABLE, ADDRESS; \
	VST1 [V16.B16, V17.B16, V18.B16, V19.B16], (ADDRESS)

// ADD_LINE adds the line at ADDRESS to four registers, and moves ADDRESS on.
#define ADD_LINE(a, b, c, d) \
	VLD1.P 64(ADDRESS), [V16.B16, V17.B16, V18.B16, V19.B16]; \
	VEOR   V16.B16, a.B16, a.B16; \
	VEOR   V17.B16, b.B16, b.B16; \
	VEOR   V18.B16, c.B16, c.B16; \
	VEOR   V19.B16, d.B16, d.B16

// PREFETCH_ROW stops at the second-level cache, since the tables fill the first.
#define PREFETCH_ROW \
	MOVD.P 24(AHEAD), ADDRESS; \
	ADD    AHEAD_AT, ADDRESS; \
	PRFM   (ADDRESS), PLDL2KEEP; \
	PRFM   64(ADDRESS), PLDL2KEEP; \
	PRFM   128(ADDRESS), PLDL2KEEP; \
	PRFM   192(ADDRESS), PLDL2KEEP

// func addColumnNEON(sums []byte, picks []uint32, tables []byte, rows [][]byte, at int, ahead [][]byte, aheadAt int)
TEXT ·addColumnNEON(SB), NOSPLIT, $0-136
	MOVD sums_base+0(FP), SUM
	MOVD picks_base+24(FP), PICKS
	MOVD picks_len+32(FP), PICKS_END
	MOVD tables_base+48(FP), TABLES
	MOVD rows_base+72(FP), ROWS
	MOVD at+96(FP), AT
	MOVD ahead_base+104(FP), AHEAD
	MOVD ahead_len+112(FP), AHEAD_END
	MOVD aheadAt+128(FP), AHEAD_AT
	ADD  PICKS_END<<2, PICKS, PICKS_END
	MOVD $24, ADDRESS
	MADD ADDRESS, AHEAD, AHEAD_END, AHEAD_END
	ADD  $(const_groups*const_tableSize), TABLES, TABLES_END
	MOVD TABLES, TABLE

tabulateGroup:
	MOVD ZR, LINE

tabulateLine:
	ADD AT, LINE, OFFSET
	LOAD_ROW(0, V0, V1, V2, V3)
	LOAD_ROW(1, V4, V5, V6, V7)
	LOAD_ROW(2, V8, V9, V10, V11)
	LOAD_ROW(3, V12, V13, V14, V15)
	VEOR V16.B16, V16.B16, V16.B16
	VEOR V17.B16, V17.B16, V17.B16
	VEOR V18.B16, V18.B16, V18.B16
	VEOR V19.B16, V19.B16, V19.B16

	// In the order of a Gray code, each entry differs from the last by one row.
	ENTRY(1, V0, V1, V2, V3)
	ENTRY(3, V4, V5, V6, V7)
	ENTRY(2, V0, V1, V2, V3)
	ENTRY(6, V8, V9, V10, V11)
	ENTRY(7, V0, V1, V2, V3)
	ENTRY(5, V4, V5, V6, V7)
	ENTRY(4, V0, V1, V2, V3)
	ENTRY(12, V12, V13, V14, V15)
	ENTRY(13, V0, V1, V2, V3)
	ENTRY(15, V4, V5, V6, V7)
	ENTRY(14, V0, V1, V2, V3)
	ENTRY(10, V8, V9, V10, V11)
	ENTRY(11, V0, V1, V2, V3)
	ENTRY(9, V4, V5, V6, V7)
	ENTRY(8, V0, V1, V2, V3)
	ADD $64, TABLE
	ADD $64, LINE
	CMP $const_columnSize, LINE
	BNE tabulateLine
	ADD $(const_tableSize-const_columnSize), TABLE
	ADD $(24*const_groupRows), ROWS
	CMP TABLES_END, TABLE
	BNE tabulateGroup

nextSum:
	CMP PICKS_END, PICKS
	BEQ prefetchRest

	// One row for each sum, so that memory works while the core does.
	CMP AHEAD_END, AHEAD
	BEQ loadSum
	PREFETCH_ROW

loadSum:
	MOVWU.P 4(PICKS), PICKED
	MOVD    SUM, ADDRESS
	VLD1.P  64(ADDRESS), [V0.B16, V1.B16, V2.B16, V3.B16]
	VLD1.P  64(ADDRESS), [V4.B16, V5.B16, V6.B16, V7.B16]
	VLD1.P  64(ADDRESS), [V8.B16, V9.B16, V10.B16, V11.B16]
	VLD1    (ADDRESS), [V12.B16, V13.B16, V14.B16, V15.B16]
	MOVD    TABLES, TABLE

addEntry:
	AND $15, PICKED, ADDRESS
	ADD ADDRESS<<8, TABLE, ADDRESS
	ADD_LINE(V0, V1, V2, V3)
	ADD_LINE(V4, V5, V6, V7)
	ADD_LINE(V8, V9, V10, V11)
	ADD_LINE(V12, V13, V14, V15)
	LSR $const_groupRows, PICKED
	ADD $const_tableSize, TABLE
	CMP TABLES_END, TABLE
	BNE addEntry

	VST1.P [V0.B16, V1.B16, V2.B16, V3.B16], 64(SUM)
	VST1.P [V4.B16, V5.B16, V6.B16, V7.B16], 64(SUM)
	VST1.P [V8.B16, V9.B16, V10.B16, V11.B16], 64(SUM)
	VST1.P [V12.B16, V13.B16, V14.B16, V15.B16], 64(SUM)
	B      nextSum

prefetchRest:
	CMP AHEAD_END, AHEAD
	BEQ done
	PREFETCH_ROW
	B   prefetchRest

done:
	RET
