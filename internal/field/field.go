// Package field computes in GF(2^w), for w from 1 to 4. Bit i of an element is
// its coefficient of x^i.
package field

import "slices"

// A Field is GF(2^w), and its value is w.
type Field int

// moduli are x+1, x²+x+1, x³+x+1 and x⁴+x+1.
var moduli = [...]int{1: 0b11, 2: 0b111, 3: 0b1011, 4: 0b10011}

// Size returns the number of elements.
func (f Field) Size() int { return 1 << f }

// Mul returns a·b.
func (f Field) Mul(a, b int) (product int) {
	for i := range f {
		product ^= a * (b >> i & 1)
		a <<= 1
		a ^= moduli[f] * (a >> f)
	}
	return product
}

// Invert returns the inverse of an invertible matrix, by Gauss–Jordan elimination.
func (f Field) Invert(matrix [][]int) [][]int {
	n := len(matrix)
	rows := make([][]int, n)
	for i, row := range matrix {
		rows[i] = append(slices.Clone(row), make([]int, n)...)
		rows[i][n+i] = 1
	}
	for column := range n {
		pivot := column + slices.IndexFunc(rows[column:], func(row []int) bool { return row[column] != 0 })
		rows[column], rows[pivot] = rows[pivot], rows[column]
		scale := 1
		for f.Mul(scale, rows[column][column]) != 1 {
			scale++
		}
		for j, v := range rows[column] {
			rows[column][j] = f.Mul(scale, v)
		}
		for i, row := range rows {
			if factor := row[column]; i != column {
				for j, v := range rows[column] {
					row[j] ^= f.Mul(factor, v)
				}
			}
		}
	}
	for i := range rows {
		rows[i] = rows[i][n:]
	}
	return rows
}
