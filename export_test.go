package sempir

import "github.com/semantic-pir/sempir/internal/draw"

const HeaderSize = headerSize

// QueryFrom is Query with the random choices taken from source.
func QueryFrom(s Scheme, want int, source draw.Source) ([]Query, *Secret, error) {
	return s.(interface{ core() *core }).core().query(want, source)
}

// Body returns what follows the header of a query of format 1 or 2.
func Body(q Query) []byte {
	if q[0] == 1 {
		return q[headerSize:]
	}
	return q[format2HeaderSize:]
}

// Choices returns the recording of random choices that an exported secret holds.
func Choices(s *Secret) []byte { return s.open().choices }
