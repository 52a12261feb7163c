package sempir_test

import (
	"context"
	"fmt"
	"log"

	"github.com/semantic-pir/sempir"
)

// Two messages come with one query to each server, which learns only the room.
func ExampleBundle() {
	db, err := sempir.NewDatabase([][]byte{[]byte("editor"), []byte("game"), []byte("library")})
	if err != nil {
		log.Fatal(err)
	}
	bundle, err := sempir.NewBundle(2, 1, db.Lengths())
	if err != nil {
		log.Fatal(err)
	}
	wants := []int{2, 0}
	room, err := bundle.Room(wants)
	if err != nil {
		log.Fatal(err)
	}
	queries, secret, err := bundle.Query(wants, room)
	if err != nil {
		log.Fatal(err)
	}
	answers, err := db.AnswerBatch(context.Background(), queries) // in real use, each server answers one
	if err != nil {
		log.Fatal(err)
	}
	messages, err := bundle.Decode(secret, answers)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n", messages)
	// Output: [library editor]
}
