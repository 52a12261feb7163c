package field_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir/internal/bitpack"
	"github.com/semantic-pir/sempir/internal/field"
	"github.com/semantic-pir/sempir/internal/seeded"
)

func TestMulPackedEqualsOneProductAtATime(t *testing.T) {
	const rows = 16
	for f := field.Field(1); f <= 4; f++ {
		for columns := 1; columns*int(f) <= 56; columns++ {
			matrix := make([][]int, rows)
			for i, b := range seeded.Bytes(columns, rows*columns) {
				matrix[i/columns] = append(matrix[i/columns], int(b)%f.Size())
			}
			for _, count := range []int{1, 15, 16, 17, 50} {
				in, out := bitpack.Format{Count: count * columns, Radix: f.Size()}, bitpack.Format{Count: count, Radix: f.Size()}
				vectors := seeded.Bytes(count, in.Size())
				var got, want [][]byte
				for _, row := range matrix {
					products := make([]byte, out.Size())
					for i := range count {
						sum := 0
						for j, element := range row {
							sum ^= f.Mul(element, in.View(vectors).Get(i*columns+j))
						}
						out.View(products).Set(i, sum)
					}
					got, want = append(got, bytes.Repeat([]byte{0xa5}, out.Size())), append(want, products)
				}
				f.MulPacked(matrix, vectors, count, got)
				require.Equal(t, want, got, "w = %d, %d columns, %d vectors", f, columns, count)
			}
		}
	}
}
