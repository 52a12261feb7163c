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

// The vectors pin version 1 of the query format, and must never change. Each is
// one retrieval: the random choices that the client made, its queries, and the
// answers from messages in which byte j of message i is (j·j + 31·i·(j+1) + i) mod 251.
func TestGoldenVectorsOfFormatVersion1(t *testing.T) {
	var vectors []struct {
		Scheme, Servers, Want int
		Lengths               []int64
		Choices               []int
		Queries, Answers      []hexBytes
	}
	require.NoError(t, json.Unmarshal(must(os.ReadFile("testdata/queries-v1.json")), &vectors))
	require.NotEmpty(t, vectors)
	for _, v := range vectors {
		w := makers[v.Scheme-1].world(v.Servers, v.Lengths...)
		for i, message := range w.messages {
			for j := range message {
				message[j] = byte((j*j + 31*i*(j+1) + i) % 251)
			}
		}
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
	}
}
