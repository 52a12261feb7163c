package sempir

import "github.com/semantic-pir/sempir/internal/draw"

const HeaderSize = headerSize

// QueryFrom is Query with the random choices taken from source.
func QueryFrom(s Scheme, want int, source draw.Source) ([]Query, *Secret, error) {
	return s.(interface{ core() *core }).core().query(want, source)
}
