package draw

import (
	"encoding/binary"
	"math/bits"

	"github.com/semantic-pir/sempir/internal/bitpack"
)

// Fill overwrites the start of packed with format.Count choices below
// format.Radix. It means the same as that many calls of Below, and is far quicker
// for [Secure], also behind a [Recorder].
func Fill(source Source, format bitpack.Format, packed []byte) {
	packed = packed[:format.Size()]
	switch s := source.(type) {
	case *uniform:
		s.fillPacked(format, packed)
	case *Recorder:
		Fill(s.Source, format, packed)
		s.note(packed, format.Bits())
	default:
		clear(packed)
		numbers := format.View(packed)
		for i := range format.Count {
			numbers.Set(i, source.Below(format.Radix))
		}
	}
}

func (u *uniform) fillPacked(format bitpack.Format, packed []byte) {
	if format.Radix&(format.Radix-1) == 0 {
		u.fill(packed)
	} else {
		u.fillByRejection(uint64(format.Radix), packed)
	}
	if used := format.Bits() % 8; used != 0 {
		packed[len(packed)-1] &= 1<<used - 1
	}
}

// fillByRejection cuts random words into numbers, and packs those below radix.
func (u *uniform) fillByRejection(radix uint64, packed []byte) {
	width := uint(bits.Len64(radix - 1))
	perWord := 32 / width
	random := make([]byte, min(4096, 8*len(packed)))
	var pending uint64
	var count uint // of pending bits
	for len(packed) > 0 {
		u.fill(random)
		for rest := random; len(rest) > 0 && len(packed) > 0; rest = rest[4:] {
			word := uint64(binary.LittleEndian.Uint32(rest))
			for range perWord {
				v := word & (1<<(width&63) - 1)
				keep := uint64(int64(v-radix) >> 63) // a branch here would be mispredicted
				pending |= v & keep << (count & 63)
				count += width & uint(keep)
				word >>= width & 63
			}
			if count >= 32 {
				var full [4]byte
				binary.LittleEndian.PutUint32(full[:], uint32(pending))
				packed = packed[copy(packed, full[:]):]
				pending, count = pending>>32, count-32
			}
		}
	}
}
