package field

import "encoding/binary"

// lanes is how many elements share a word, so that one XOR adds them all. At any
// w they fill whole bytes.
const lanes = 16

// MulPacked multiplies a matrix by count vectors of at most 56 bits each, and
// overwrites products[n] with element n of every product. Vectors and products are
// packed at w bits an element, least significant first. No branch or address
// depends on the vectors, which may be secret.
func (f Field) MulPacked(matrix [][]int, vectors []byte, count int, products [][]byte) {
	w, columns := uint(f), len(matrix[0])
	vectorBits, mask := w*uint(columns), uint64(f.Size()-1)
	multiples := make([][16]uint64, columns) // of each column's lanes, by every element
	for first := 0; first < count; first += lanes {
		used := min(count-first, lanes)
		var loaded [lanes]uint64
		for i := range used {
			bit := uint(first+i) * vectorBits
			loaded[i] = load(vectors[bit/8:]) >> (bit % 8)
		}
		for j := range multiples {
			var column uint64
			for i := lanes - 1; i >= 0; i-- {
				column = column<<(w&63) | loaded[i]&mask
				loaded[i] >>= w & 63
			}
			f.tabulate(&multiples[j], column)
		}
		from, to := uint(first)*w/8, (uint(first+used)*w+7)/8
		for n, row := range matrix {
			var sum uint64
			for j, element := range row {
				sum ^= multiples[j][element%16]
			}
			store(products[n][from:to], sum)
		}
	}
}

// lowestBits has, for each w, the lowest bit of every lane set.
var lowestBits = [...]uint64{1: 0xffff, 2: 0x5555_5555, 3: 0o1111_1111_1111_1111, 4: 0x1111_1111_1111_1111}

// tabulate sets multiples[e] to e times each lane of word.
func (f Field) tabulate(multiples *[16]uint64, word uint64) {
	for power := 1; power < f.Size(); power *= 2 {
		for e := range power {
			multiples[power+e] = multiples[e] ^ word
		}
		// Times x: each lane moves up a bit, and x^w is reduced by the modulus.
		carries := word >> (f - 1) & lowestBits[f]
		word = (word^carries<<(f-1))<<1 ^ carries*uint64(moduli[f]-f.Size())
	}
}

// load returns the first eight bytes of data, with zeros past its end.
func load(data []byte) uint64 {
	if len(data) >= 8 {
		return binary.LittleEndian.Uint64(data)
	}
	var word [8]byte
	copy(word[:], data)
	return binary.LittleEndian.Uint64(word[:])
}

// store fills data, which is at most eight bytes, from the low end of word.
func store(data []byte, word uint64) {
	if len(data) == 8 {
		binary.LittleEndian.PutUint64(data, word)
		return
	}
	for i := range data {
		data[i], word = byte(word), word>>8
	}
}
