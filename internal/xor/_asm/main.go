// Command _asm writes the amd64 kernels of package xor, for AVX-512 and AVX2.
// kernel.go in that package says what each one does.
package main

import (
	"fmt"
	"strings"
	"sync"

	b "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// These mirror package xor, whose tests fail if they drift.
const (
	columnSize = 256
	groups     = 8
	groupRows  = 4
	tableSize  = columnSize << groupRows
)

const (
	cacheLine   = 64
	sliceHeader = 24
)

// An isa is a vector instruction set.
type isa struct {
	name  string
	width int
	// step is how much of one source is folded before the next. AMD's prefetcher
	// keeps up best with one cache line.
	step int
}

func main() {
	b.ConstraintExpr("!purego")
	avx512, avx2 := isa{"AVX512", 64, columnSize}, isa{"AVX2", 32, cacheLine}
	for _, set := range []isa{avx512, avx2} {
		set.fold()
		set.addColumn()
	}
	avx2.scatter() // memory limits it, so wider vectors would gain little
	b.Generate()
}

func (s isa) vector() reg.VecVirtual {
	if s.width == 64 {
		return b.ZMM()
	}
	return b.YMM()
}

func (s isa) move(from, to operand.Op) {
	if s.width == 64 {
		b.VMOVDQU64(from, to)
	} else {
		b.VMOVDQU(from, to)
	}
}

func (s isa) xor(x, y, to operand.Op) {
	if s.width == 64 {
		b.VPXORQ(x, y, to)
	} else {
		b.VPXOR(x, y, to)
	}
}

// load reads size bytes into new registers.
func (s isa) load(from operand.Mem, size int) (sum []reg.VecVirtual) {
	for at := 0; at < size; at += s.width {
		v := s.vector()
		s.move(from.Offset(at), v)
		sum = append(sum, v)
	}
	return sum
}

func (s isa) store(sum []reg.VecVirtual, to operand.Mem) {
	for i, v := range sum {
		s.move(v, to.Offset(i*s.width))
	}
}

func (s isa) add(sum []reg.VecVirtual, x operand.Mem) {
	for i, v := range sum {
		s.xor(x.Offset(i*s.width), v, v)
	}
}

// addTwo takes one instruction for both where there is a three-way XOR.
func (s isa) addTwo(sum []reg.VecVirtual, x, y operand.Mem) {
	if s.width != 64 {
		s.add(sum, x)
		s.add(sum, y)
		return
	}
	for i, v := range s.load(x, len(sum)*s.width) {
		b.VPTERNLOGQ(operand.U8(0x96), y.Offset(i*s.width), v, sum[i])
	}
}

// rowAt returns the address of an offset in slice i of a list of slices.
func rowAt(list reg.Register, i int, offset reg.Register) operand.Mem {
	row := b.GP64()
	b.MOVQ(operand.Mem{Base: list, Disp: i * sliceHeader}, row)
	b.ADDQ(offset, row)
	return operand.Mem{Base: row}
}

func prefetch(hint func(operand.Op), at operand.Mem, size int) {
	for line := 0; line < size; line += cacheLine {
		hint(at.Offset(line))
	}
}

// slices loads a [][]byte parameter as the addresses of its first and last
// elements. With no elements, last is below first.
func slices(name string) (first, last reg.Register) {
	first, last = b.Load(b.Param(name).Base(), b.GP64()), b.Load(b.Param(name).Len(), b.GP64())
	b.IMUL3Q(operand.U8(sliceHeader), last, last)
	b.LEAQ(operand.Mem{Base: first, Index: last, Scale: 1, Disp: -sliceHeader}, last)
	return first, last
}

var labels int

// while repeats body until the jump exit is taken after comparing x with y.
func while(x, y operand.Op, exit func(operand.Op), body func()) {
	labels++
	loop, done := fmt.Sprint("loop", labels), fmt.Sprint("done", labels)
	b.Label(loop)
	b.CMPQ(x, y)
	exit(operand.LabelRef(done))
	body()
	b.JMP(operand.LabelRef(loop))
	b.Label(done)
}

// eachSlice runs body while cursor has count slices left, up to last.
func eachSlice(cursor, last reg.Register, count int, body func()) {
	exit := map[int]func(operand.Op){1: b.JGT, 2: b.JGE}[count]
	while(cursor, last, exit, func() {
		body()
		b.ADDQ(operand.U8(count*sliceHeader), cursor)
	})
}

func (s isa) fold() {
	b.TEXT("fold"+s.name, b.NOSPLIT, "func(result []byte, sources [][]byte, from, to int, ahead [][]byte, shift int)")
	b.Pragma("noescape")
	result := b.Load(b.Param("result").Base(), b.GP64())
	first, last := slices("sources")
	firstAhead, lastAhead := slices("ahead")
	at, to := b.Load(b.Param("from"), b.GP64()), b.Load(b.Param("to"), b.GP64())
	out := operand.Mem{Base: result, Index: at, Scale: 1}

	cursor := b.GP64()
	others := func() { b.LEAQ(operand.Mem{Base: first, Disp: sliceHeader}, cursor) }
	steps := func(size int, body func()) {
		b.Commentf("%d bytes at a time", size)
		limit := b.GP64()
		b.LEAQ(operand.Mem{Base: to, Disp: -size}, limit)
		while(at, limit, b.JGT, func() {
			body()
			b.ADDQ(operand.U32(size), at)
		})
	}
	prefetchAhead := func(size int) {
		b.MOVQ(firstAhead, cursor)
		aheadAt := b.Load(b.Param("shift"), b.GP64())
		b.ADDQ(at, aheadAt)
		eachSlice(cursor, lastAhead, 1, func() { prefetch(b.PREFETCHT0, rowAt(cursor, 0, aheadAt), size) })
	}

	sumOf := func(size int) []reg.VecVirtual {
		sum := s.load(rowAt(first, 0, at), size)
		others()
		eachSlice(cursor, last, 2, func() { s.addTwo(sum, rowAt(cursor, 0, at), rowAt(cursor, 1, at)) })
		eachSlice(cursor, last, 1, func() { s.add(sum, rowAt(cursor, 0, at)) })
		return sum
	}

	for _, size := range []int{s.step, s.width} {
		steps(size, func() {
			prefetchAhead(size)
			s.store(sumOf(size), out)
		})
	}

	if s.width == 64 {
		b.Comment("The rest under a mask, which also keeps the loads from faulting")
		while(at, to, b.JGE, func() {
			prefetchAhead(1)
			count, ones, mask, sum, next := b.GP64(), b.GP64(), b.K(), b.ZMM(), b.ZMM()
			b.MOVQ(to, count)
			b.SUBQ(at, count)
			b.MOVQ(operand.I32(-1), ones)
			b.BZHIQ(count, ones, ones)
			b.KMOVQ(ones, mask)
			b.VMOVDQU8_Z(rowAt(first, 0, at), mask, sum)
			others()
			eachSlice(cursor, last, 1, func() {
				b.VMOVDQU8_Z(rowAt(cursor, 0, at), mask, next)
				s.xor(next, sum, sum)
			})
			b.VMOVDQU8(sum, mask, out)
			b.MOVQ(to, at)
		})
	} else {
		b.Comment("The rest as the end of one vector, if the slices hold one")
		b.CMPQ(to, operand.U8(s.width))
		b.JLT(operand.LabelRef("short"))
		while(at, to, b.JGE, func() {
			prefetchAhead(1)
			window, done := b.GP64(), b.YMM()
			b.LEAQ(zerosAfterOnes(), window)
			b.SUBQ(at, window)
			s.move(operand.Mem{Base: window, Index: to, Scale: 1}, done)
			b.LEAQ(operand.Mem{Base: to, Disp: -s.width}, at)
			sum := sumOf(s.width)
			b.VPBLENDVB(done, out, sum[0], sum[0])
			s.store(sum, out)
			b.MOVQ(to, at)
		})
		b.Label("short")
		scalar := func(size int, sum reg.Register, move, xor func(from, to operand.Op)) {
			steps(size, func() {
				move(rowAt(first, 0, at), sum)
				others()
				eachSlice(cursor, last, 1, func() { xor(rowAt(cursor, 0, at), sum) })
				move(sum, out)
			})
		}
		scalar(8, b.GP64(), b.MOVQ, b.XORQ)
		scalar(1, b.GP8(), b.MOVB, b.XORB)
	}
	b.VZEROUPPER()
	b.RET()
}

// zerosAfterOnes declares 32 bytes of ones and as many of zeros. The AVX2 vector
// at offset n masks all but the last n bytes.
var zerosAfterOnes = sync.OnceValue(func() operand.Mem {
	table := b.GLOBL("zerosAfterOnes", b.RODATA|b.NOPTR)
	b.DATA(0, operand.String(strings.Repeat("\xff", 32)+strings.Repeat("\x00", 32)))
	return table
})

func (s isa) addColumn() {
	b.TEXT("addColumn"+s.name, b.NOSPLIT,
		"func(sums []byte, picks []uint32, tables []byte, rows [][]byte, at int, ahead [][]byte, aheadAt int)")
	b.Pragma("noescape")
	tables := b.Load(b.Param("tables").Base(), b.GP64())
	ahead, lastAhead := slices("ahead")
	aheadAt := b.Load(b.Param("aheadAt"), b.GP64())
	s.tabulate(tables)

	b.Comment("Add one entry of each table to each sum")
	sums := b.Load(b.Param("sums").Base(), b.GP64())
	picks, end := b.Load(b.Param("picks").Base(), b.GP64()), b.Load(b.Param("picks").Len(), b.GP64())
	b.LEAQ(operand.Mem{Base: picks, Index: end, Scale: 4}, end)
	while(picks, end, b.JGE, func() {
		b.Comment("Spread the prefetches out, so that memory works while the core does.",
			"They stop at the second-level cache, since the tables fill the first.")
		b.CMPQ(ahead, lastAhead)
		b.JGT(operand.LabelRef("prefetched"))
		prefetch(b.PREFETCHT1, rowAt(ahead, 0, aheadAt), columnSize)
		b.ADDQ(operand.U8(sliceHeader), ahead)
		b.Label("prefetched")

		picked := b.GP64()
		b.MOVL(operand.Mem{Base: picks}, picked.As32())
		entry := func(group int) operand.Mem {
			address := b.GP64()
			b.RORXL(operand.U8((group*groupRows+32-8)%32), picked.As32(), address.As32())
			b.ANDL(operand.U32(tableSize-columnSize), address.As32())
			b.ADDQ(tables, address)
			return operand.Mem{Base: address, Disp: group * tableSize}
		}
		sum := s.load(operand.Mem{Base: sums}, columnSize)
		for group := 0; group < groups; group += 2 {
			s.addTwo(sum, entry(group), entry(group+1))
		}
		s.store(sum, operand.Mem{Base: sums})
		b.ADDQ(operand.U32(columnSize), sums)
		b.ADDQ(operand.U8(4), picks)
	})
	eachSlice(ahead, lastAhead, 1, func() { prefetch(b.PREFETCHT1, rowAt(ahead, 0, aheadAt), columnSize) })
	b.VZEROUPPER()
	b.RET()
}

func (s isa) tabulate(tables reg.Register) {
	b.Comment("Tabulate the XORs of every four rows; entry 0 stays zero")
	rows, last := slices("rows")
	at, table := b.Load(b.Param("at"), b.GP64()), b.GP64()
	b.MOVQ(tables, table)
	while(rows, last, b.JGT, func() {
		var group [groupRows]operand.Mem
		for i := range group {
			group[i] = rowAt(rows, i, at)
		}
		for lane := 0; lane < columnSize; lane += s.width {
			var entries [1 << groupRows]reg.VecVirtual
			for i, row := range group {
				entries[1<<i] = s.load(row.Offset(lane), s.width)[0]
			}
			for e := 1; e < len(entries); e++ {
				if lowest := e & -e; lowest != e {
					entries[e] = s.vector()
					s.xor(entries[lowest], entries[e-lowest], entries[e])
				}
				s.move(entries[e], operand.Mem{Base: table, Disp: e*columnSize + lane})
			}
		}
		b.ADDQ(operand.U32(tableSize), table)
		b.ADDQ(operand.U8(groupRows*sliceHeader), rows)
	})
}
