package sempir

import (
	"context"
	"fmt"
)

func (db *Database) answerBatch(ctx context.Context, qs []Query, parse func(Query) (selection, error)) ([][]byte, error) {
	answers := make([][]byte, len(qs))
	for i, q := range qs {
		s, err := parse(q)
		if err == nil {
			answers[i], err = newAnswer(s)
		}
		if err != nil {
			return nil, fmt.Errorf("%w (query %d of the batch)", err, i)
		}
		if err := db.evaluate(ctx, s, answers[i], 0); err != nil {
			return nil, err
		}
	}
	return answers, nil
}
