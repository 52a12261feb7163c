package sempir_test

import (
	"encoding/hex"
	"encoding/json"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir"
)

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode([]byte{}, text)
	return err
}

// A vector is one retrieval: the random choices that the client made, its
// queries, and the answers from messages in which byte j of message i is
// (j·j + 31·i·(j+1) + i) mod 251.
type vector struct {
	Scheme, Servers, Collusion, Want int
	Lengths, Cuts                    []int64
	Choices                          []int
	Queries, Answers                 []hexBytes
	Secret                           hexBytes // as exported
}

func (v vector) world() *world {
	w := numbered(v.Scheme, v.Collusion).world(v.Servers, v.Lengths...)
	for i, message := range w.messages {
		for j := range message {
			message[j] = byte((j%251*(j%251) + 31*i*(j%251+1) + i) % 251) // j·j would overflow on 32 bits
		}
	}
	if v.Cuts != nil {
		return w.classed(v.Cuts...)
	}
	return w
}

// The vectors pin the formats, and must never change.
func TestGoldenVectorsOfFormatVersion1(t *testing.T) { checkVectors(t, "testdata/queries-v1.json") }
func TestGoldenVectorsOfFormatVersion2(t *testing.T) { checkVectors(t, "testdata/queries-v2.json") }

func checkVectors(t *testing.T, path string) {
	var vectors []vector
	require.NoError(t, json.Unmarshal(must(os.ReadFile(path)), &vectors))
	require.NotEmpty(t, vectors)
	for _, v := range vectors {
		w := v.world()
		queries, secret := w.queries(v.Want, sourceFunc(func(int) (choice int) {
			choice, v.Choices = v.Choices[0], v.Choices[1:]
			return choice
		}))
		var answers [][]byte
		for server, q := range v.Queries {
			require.Equal(t, sempir.Query(q), queries[server])
			require.Equal(t, []byte(v.Answers[server]), must(w.Answer(w.db, sempir.Query(q))))
			answers = append(answers, v.Answers[server])
		}
		require.Equal(t, w.messages[v.Want], must(w.Decode(secret, answers)))
		if v.Secret != nil {
			require.Equal(t, w.messages[v.Want], must(w.Decode(must(sempir.ImportSecret(w.scheme, v.Secret)), answers)))
		}
	}
}
