package draw

import (
	"math/bits"
	"slices"
)

// A Recorder is a Source that notes the choices of another. A choice below n
// takes ⌈log2 n⌉ bits of the tape, least significant first.
type Recorder struct {
	Source  Source
	tape    []byte
	pending uint64
	count   int // of pending bits
}

// Below returns the other source's next choice.
func (r *Recorder) Below(n int) int {
	choice := r.Source.Below(n)
	r.put(choice, bits.Len(uint(n-1)))
	return choice
}

func (r *Recorder) put(value, width int) {
	r.pending |= uint64(value) << r.count
	for r.count += width; r.count >= 8; r.count -= 8 {
		r.tape = append(r.tape, byte(r.pending))
		r.pending >>= 8
	}
}

// note records packed choices that take count bits.
func (r *Recorder) note(packed []byte, count int) {
	if r.count == 0 {
		r.tape = append(slices.Grow(r.tape, len(packed)), packed[:count/8]...)
		packed, count = packed[count/8:], count%8
	}
	for i, b := range packed {
		r.put(int(b), min(count-8*i, 8))
	}
}

// Tape ends the recording, and returns it.
func (r *Recorder) Tape() []byte {
	if r.count > 0 {
		return append(r.tape, byte(r.pending))
	}
	return r.tape
}

// Replay returns the choices on a tape. From a wrong tape it returns others that
// are in range, so recording them again shows whether the tape was right.
func Replay(tape []byte) Source {
	return replay{&uniform{fill: func(b []byte) {
		n := copy(b, tape)
		clear(b[n:])
		tape = tape[n:]
	}}}
}

type replay struct{ bits *uniform }

func (r replay) Below(n int) int { return r.bits.take(bits.Len(uint(n-1))) % n }
